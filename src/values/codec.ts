/** Turns PostgreSQL's text form of a value into JavaScript and back. NULL never reaches one. */
export interface TextCodec {
  decode(text: string): unknown;
  /**
   * Throws `ValueFault` for a value that isn't of the type.
   *
   * @param stored The text that this value replaces, from which details that JavaScript can't
   * hold are carried over.
   */
  encode(value: unknown, stored?: string): string;
}

/** Its message completes a sentence that starts with the value's name: "must be a string". */
export class ValueFault extends Error {
  readonly code: 'type' | 'inclusion';

  constructor(message: string, code: 'type' | 'inclusion' = 'type') {
    super(message);
    this.code = code;
  }
}

export function decodeNullable(codec: TextCodec, text: string | null | undefined): unknown {
  return text == null ? null : codec.decode(text);
}
