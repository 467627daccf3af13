import { PoiError } from '../base/errors.js';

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
  /** A user's codec from the `columns` setting. Its values may differ from those that SQL sees. */
  readonly custom?: boolean;
}

/** Its message completes a sentence that starts with the value's name: "must be a string". */
export class ValueFault extends Error {
  readonly code: 'type' | 'inclusion' | 'length';

  constructor(message: string, code: ValueFault['code'] = 'type') {
    super(message);
    this.code = code;
  }
}

export function decodeNullable(codec: TextCodec, text: string | null | undefined): unknown {
  return text == null ? null : codec.decode(text);
}

/** Runs `work`, and returns undefined if it finds a value that does not fit its type. */
export function ifValid<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof ValueFault) return undefined;
    throw error;
  }
}

/** What to throw for an error from `encode`. Any but a `ValueFault` stays as it is. */
export function unencodable(error: unknown, subject: string): unknown {
  if (!(error instanceof ValueFault)) return error;
  const code = error.code === 'length' ? 'value_too_large' : 'value_invalid';
  return new PoiError(code, `${subject} ${error.message}.`);
}

/** The same, for an error from `decode`. */
export function undecodable(error: unknown, subject: string): unknown {
  if (!(error instanceof ValueFault)) return error;
  return new PoiError(
    'decode_failed',
    `${subject} ${error.message}.\nCorrect the stored value, or the setting that gives it its type.`,
  );
}
