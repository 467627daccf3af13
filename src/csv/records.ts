import { Parser } from 'csv-parse';
import { CsvError } from './error.js';
import type { CsvSource } from './source.js';

/** In bytes of UTF-8. A row is held whole, so this is the limit for a field too. */
export const maxRowBytes = 16 << 20;

export interface Dialect {
  readonly delimiter: string;
  /** Spaces around a field are no part of it. */
  readonly padded: boolean;
}

export interface CsvRecord {
  readonly line: number;
  readonly raw: string;
  readonly fields: readonly string[];
  /** By field. Empty if the record has no quote. */
  readonly quoted: readonly boolean[];
}

/** CR CR LF is what Python's csv module writes on Windows, unless it is told not to. */
export const lineEnd = /\r\r\n|\r\n|\n|\r/g;

const unquoted: readonly boolean[] = [];

const quoteAdvice = 'Close the quote. Inside quotes, write a quote twice: "5"" nail".';

/** Hands over all the records of a write at once, which costs far less than a promise for each. */
class BatchParser extends Parser {
  readonly found: { record: string[]; raw: string }[] = [];

  override push(found: BatchParser['found'][number] | null): boolean {
    return found === null ? super.push(null) : this.found.push(found) > 0;
  }

  /** Resolves to whether the text was valid. `undefined` ends the input. */
  feed(bytes: Buffer | undefined): Promise<boolean> {
    return new Promise((resolve) => {
      const done = (error?: Error | null) => resolve(!error);
      if (bytes) this.write(bytes, done);
      else this.end(done);
    });
  }
}

/** Splits text that starts at `line` of its file. It yields the records before an error, and then throws. */
export async function* recordsOf(
  texts: AsyncIterable<string> | Iterable<string>,
  dialect: Dialect,
  source: CsvSource,
  line = 1,
): AsyncGenerator<CsvRecord[]> {
  const parser = new BatchParser({
    delimiter: dialect.delimiter,
    record_delimiter: ['\r\r\n', '\r\n', '\n', '\r'],
    trim: dialect.padded,
    raw: true,
    relax_column_count: true,
    relax_quotes: true,
  });
  // `feed` reports a fault, but without a listener it would also end the process.
  parser.on('error', () => {});
  const fault = (code: 'csv_invalid' | 'file_too_large', problem: string) =>
    new CsvError(code, source, { line }, problem);
  const tooLong = () =>
    fault(
      'file_too_large',
      `the row runs past the limit of ${maxRowBytes >> 20} MiB.\nLook for a quote that is never closed.`,
    );

  let unfinished = 0;
  for await (const bytes of bytesThenEnd(texts)) {
    let valid = await parser.feed(bytes);
    const records: CsvRecord[] = [];
    for (const { record: fields, raw } of parser.found.splice(0)) {
      if (isTooLong(raw)) throw tooLong();
      const quoted = raw.includes('"') ? quotingOf(fields, raw, dialect) : unquoted;
      if (!quoted) {
        valid = false;
        break;
      }
      records.push({ line, raw, fields, quoted });
      line += quoted === unquoted ? 1 : (raw.match(lineEnd)?.length ?? 1);
    }
    if (records.length > 0) yield records;
    if (!valid)
      throw fault('csv_invalid', `a quoted field does not end where it should.\n${quoteAdvice}`);
    unfinished = records.length > 0 ? 0 : unfinished + (bytes?.length ?? 0);
    if (unfinished > maxRowBytes) throw tooLong();
  }
}

export function isTooLong(row: string): boolean {
  return row.length * 3 > maxRowBytes && Buffer.byteLength(row) > maxRowBytes;
}

async function* bytesThenEnd(texts: AsyncIterable<string> | Iterable<string>) {
  for await (const text of texts) if (text !== '') yield Buffer.from(text);
  yield undefined;
}

/**
 * Which fields were quoted. The parser tells that only through a callback for each field, which is
 * several times slower. Undefined if a field opens a quote and does not end with it: `relax_quotes`
 * accepts `5" nail`, but would also let a stray quote join two rows.
 */
function quotingOf(
  fields: readonly string[],
  raw: string,
  { delimiter, padded }: Dialect,
): boolean[] | undefined {
  const quoted: boolean[] = [];
  let at = 0;
  for (const field of fields) {
    while (padded && raw[at] !== delimiter && raw[at]?.trim() === '') at++;
    const opens = raw[at] === '"';
    const written = opens
      ? `"${field.includes('"') ? field.replaceAll('"', '""') : field}"`
      : field;
    if (opens && !raw.startsWith(written, at)) return undefined;
    quoted.push(opens);
    at = raw.indexOf(delimiter, at + written.length) + delimiter.length;
  }
  return quoted;
}
