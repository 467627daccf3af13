import type { RawStmt } from 'libpg-query';
import { PoiError } from '../base/errors.js';
import { endOfPreamble } from '../base/sql-comments.js';
import { semicolonsIn } from '../base/sql-quotes.js';
import type { Node, Parser } from './parser.js';
import { after, excerpt, type Place, type Script, start } from './script.js';

export interface SqlStatement {
  readonly text: string;
  readonly place: Place;
  /** Undefined if poi's parser can't read the text. The server may still accept it, or report the error. */
  readonly node: Node | undefined;
  /** The lines that follow a `COPY ... FROM stdin`. They can be read until the next statement is. */
  readonly data?: Iterable<string>;
}

/** The comments and spaces between two statements. */
type OnGap = (text: string, place: Place) => void;

/** The parser needs some fifty times a text's size in memory, so it is given a little at a time. */
const defaultWindow = 1 << 17;
const maxStatementLength = 32 << 20;

/** A longer statement is sent unparsed, if its first word shows that it needs no special handling. */
const maxParsedLength = 1 << 20;
const alwaysOrdinary = /^(insert|update|delete|merge|with|select|values|create\s+table)\b/i;

/** How many semicolons are tried as the edge of a statement that doesn't parse. */
const maxTries = 200;

const stopOnError =
  /^\\set\s+ON_ERROR_STOP(\s+('?)(on|On|ON|true|True|TRUE|yes|1)\2)?\s*;?\s*(--[^\\]*)?$/;

/** A script's statements, one at a time, in memory that does not grow with the script. */
export function* split(parser: Parser, script: Script, onGap?: OnGap): Generator<SqlStatement> {
  const input = new Input(script);
  try {
    for (let minLength = 0; input.has(1); ) {
      const text = input.window(minLength);
      const last = !input.has(text.length + 1);
      if (isBulk(text)) {
        yield takeUnparsed(input, text, onGap);
        minLength = 0;
        continue;
      }
      const parsed = parser.parse(text);
      const ready = parsed.statements
        ? parsed.statements.filter(({ stmt_len }) => last || stmt_len !== undefined)
        : statementsBefore(parser, text, parsed.at);

      if (ready.length > 0) {
        yield* takeParsed(input, text, ready, onGap);
      } else if (!last && (parsed.statements || parsed.unfinished)) {
        minLength = text.length * 2;
        continue;
      } else if (parsed.statements) {
        onGap?.(text, input.place);
        return;
      } else if (text[parsed.at] === '\\') {
        input.dropPsqlCommand(parsed.at);
      } else {
        const semicolon = [...semicolonsIn(text)].find((at) => at >= parsed.at) ?? text.length;
        yield takeUnparsed(input, text.slice(0, semicolon + 1), onGap);
      }
      minLength = 0;
    }
  } finally {
    input.close();
  }
}

function isBulk(text: string): boolean {
  if (text.length <= maxParsedLength) return false;
  const statement = text.slice(endOfPreamble(text));
  const [semicolon = statement.length] = semicolonsIn(statement);
  return (
    alwaysOrdinary.test(statement) &&
    semicolon > maxParsedLength &&
    semicolon >= statement.length - 1
  );
}

function takeUnparsed(input: Input, text: string, onGap: OnGap | undefined): SqlStatement {
  const end = endOfPreamble(text);
  onGap?.(text.slice(0, end), input.place);
  input.take(end);
  const { place } = input;
  return { text: input.take(text.length - end), place, node: undefined };
}

function* takeParsed(
  input: Input,
  text: string,
  statements: readonly RawStmt[],
  onGap?: OnGap,
): Generator<SqlStatement> {
  // The parser counts in bytes.
  const bytes = Buffer.from(text);
  let done = 0;
  for (const { stmt: node, stmt_location: from = 0, stmt_len: length } of statements) {
    const gap = bytes.toString('utf8', done, from);
    onGap?.(gap, input.place);
    input.take(gap.length);
    done = length === undefined ? bytes.length : from + length;
    const { place } = input;
    const statement = { text: input.take(bytes.toString('utf8', from, done).length), place, node };

    if (
      node &&
      'CopyStmt' in node &&
      node.CopyStmt.is_from &&
      node.CopyStmt.filename === undefined
    ) {
      const data = input.copyData(place);
      // This iterator has no `return`, so a reader that stops early leaves the rest to be skipped below.
      yield { ...statement, data: { [Symbol.iterator]: () => ({ next: () => data.next() }) } };
      for (const _unread of data);
      // The parser read the COPY data as SQL, so its remaining statements are discarded.
      return;
    }
    yield statement;
  }
}

/** The whole statements before an error, or before the place where the window cut one short. */
function statementsBefore(parser: Parser, text: string, error: number): readonly RawStmt[] {
  const edges = [...semicolonsIn(text.slice(0, error))].slice(-maxTries);
  for (const edge of edges.reverse()) {
    const { statements } = parser.parse(text.slice(0, edge + 1));
    if (statements) return statements.filter(({ stmt_len }) => stmt_len !== undefined);
  }
  return [];
}

/** The part of a script that has been read and not yet used. */
class Input {
  place = start;
  readonly #script: Script;
  readonly #pieces: Iterator<string>;
  #text = '';

  constructor(script: Script) {
    this.#script = script;
    this.#pieces = script.read()[Symbol.iterator]();
  }

  has(length: number): boolean {
    while (this.#text.length < length) {
      const { done, value } = this.#pieces.next();
      if (done) return false;
      this.#text += value;
    }
    return true;
  }

  take(length: number): string {
    const taken = this.#text.slice(0, length);
    this.#text = this.#text.slice(length);
    this.place = after(this.place, taken);
    return taken;
  }

  /**
   * The next text to parse, up to a semicolon or the end. That is as many statements as fit the
   * default window, and none after a COPY, whose data follows. If none fits, or `minLength` is
   * given, it ends at the first semicolon past `minLength`.
   */
  window(minLength: number): string {
    for (let length = defaultWindow; length <= maxStatementLength; length *= 2) {
      const more = this.has(length + 1);
      const text = this.#text.slice(0, length);
      const usual = minLength === 0 && length === defaultWindow;
      const copy = usual ? text.search(/\bstdin\b/i) : -1;
      const enough = !usual ? minLength : copy === -1 ? length : copy;
      let end = 0;
      for (const semicolon of semicolonsIn(text)) {
        end = semicolon + 1;
        if (semicolon >= enough) return text.slice(0, end);
      }
      if (!more) return text;
      if (usual && end > 0) return text.slice(0, end);
    }
    throw this.#tooLong();
  }

  *copyData(statement: Place): Generator<string, void> {
    const rest = this.take(this.#endOfLine(0));
    if (endOfPreamble(rest) < rest.length)
      throw this.#invalid(
        'More SQL follows this COPY on its line.',
        statement,
        'Move it below the line "\\." that closes the data.',
      );
    while (this.has(1)) {
      const end = /(?<![^\n])\\\.[ \t]*(?![^\n])/.exec(this.#text);
      if (end?.index !== 0) yield this.take(end?.index ?? this.#text.length);
      if (!end) continue;
      this.take(end[0].length);
      return;
    }
    throw this.#invalid(
      'The data of this COPY has no closing line "\\.".',
      statement,
      'The file may have been cut short.',
    );
  }

  /**
   * Skips a psql command, or throws. Only two are skipped, since poi behaves as they ask anyway:
   * pg_dump's `\restrict`, which forbids psql commands, and `\set ON_ERROR_STOP`.
   */
  dropPsqlCommand(at: number): void {
    const [line = '', name] =
      /^\\([a-zA-Z_]+|\S?).*/.exec(this.#text.slice(at, this.#endOfLine(at))) ?? [];
    if (name !== 'restrict' && name !== 'unrestrict' && !stopOnError.test(line)) {
      const place = after(this.place, this.#text.slice(0, at));
      throw this.#invalid(
        `\\${name} is a command of psql, and not SQL.`,
        place,
        'Remove it, or write what it does in SQL.',
      );
    }
    this.#text = this.#text.slice(0, at) + this.#text.slice(at + line.length);
  }

  close(): void {
    this.#pieces.return?.();
  }

  #endOfLine(from: number): number {
    return this.#text.indexOf('\n', from) + 1 || this.#text.length;
  }

  #tooLong(): PoiError {
    const place = after(this.place, this.#text.slice(0, endOfPreamble(this.#text)));
    const limit = `${maxStatementLength >> 20} MiB`;
    return new PoiError(
      'file_too_large',
      `A statement runs past the limit of ${limit}.\n${excerpt(this.#script, place)}\nLook for a quote that is never closed, or load the rows with COPY.`,
    );
  }

  #invalid(cause: string, place: Place, nextStep: string): PoiError {
    return new PoiError(
      'migration_invalid',
      `${cause}\n${excerpt(this.#script, place)}\n${nextStep}`,
    );
  }
}
