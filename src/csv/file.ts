import { counted } from '../base/words.js';
import { copyLine } from '../values/copy-format.js';
import { textOf } from './decode.js';
import { CsvError, quoteCell } from './error.js';
import { type CsvLayout, findLayout, type Recognizer } from './layout.js';
import { type CsvRecord, lineEnd, recordsOf } from './records.js';
import type { CsvSource } from './source.js';

/** PostgreSQL's limit for a table. */
export const maxColumns = 1600;

/** Written in each cell of an all-NULL row, which would otherwise be skipped as blank. */
export const nullMark = '\\N';

export interface CsvRow {
  /** Where it starts. */
  readonly line: number;
  /** A cell with nothing in it is null, and `""` is the empty string. */
  readonly cells: readonly (string | null)[];
}

/** A file whose header has been found. */
export interface CsvFile {
  readonly source: CsvSource;
  readonly delimiter: string;
  readonly headerLine: number;
  /** Empty for a column without a name. */
  readonly headers: readonly string[];
  /** Reads the file anew, in constant memory. Each row has a cell for each header. */
  rows(onRead?: (bytes: number) => void): AsyncGenerator<CsvRow[]>;
}

export async function openCsv(source: CsvSource, recognizes?: Recognizer): Promise<CsvFile> {
  const layout = await findLayout(source, recognizes);
  const { header, titles, padded, delimiter } = layout;
  const { label, notify, setting } = source;
  if (header.fields.length > maxColumns) {
    throw new CsvError(
      'file_too_large',
      source,
      { line: header.line },
      `the header has ${header.fields.length} columns, and the limit is ${maxColumns}.\nSplit the file, or turn its columns into rows.`,
    );
  }
  if (titles[0]) {
    notify(
      `${label}: line ${header.line} is taken for the header, and the ${titles.length > 1 ? `${titles.length} lines` : 'line'} above it for a title. If that is wrong, use ${setting('headerLine', titles[0].line)}.`,
    );
  }
  if (padded) notify(`${label}: the header has spaces around its names, so all cells are trimmed.`);
  return {
    source,
    delimiter,
    headerLine: header.line,
    headers: header.fields,
    rows: (onRead) => rowsOf(source, layout, onRead),
  };
}

async function* rowsOf(
  source: CsvSource,
  layout: CsvLayout,
  onRead: ((bytes: number) => void) | undefined,
): AsyncGenerator<CsvRow[]> {
  const { header, body } = layout;
  const width = header.fields.length;
  const endsInDelimiter = ({ fields }: CsvRecord) =>
    fields.length === width + 1 && fields[width] === '';
  // A trailing delimiter in just one row more likely means that a stray delimiter shifted its cells.
  const rowsEndInDelimiter = body.length > 1 && body.every(endsInDelimiter);
  const named = header.fields.findLastIndex((name) => name !== '') + 1;
  const isAllQuoted = ({ quoted }: CsvRecord) => quoted.length > 0 && !quoted.includes(false);
  // A program that quotes everything has no other way to write an empty cell than "".
  const quotesAll =
    isAllQuoted(header) && header.fields.some((name) => /^\w([\w ]*\w)?$/.test(name));

  const repeatsHeader = repeatedHeaderTest(header.raw, header.fields);

  let blanks = 0;
  let last: CsvRow | undefined;
  const texts = fromLine(header.line, textOf(source, onRead));
  for await (const records of recordsOf(texts, layout, source, header.line)) {
    const rows: CsvRow[] = [];
    for (const record of records) {
      const { line, fields } = record;
      if (line === header.line) continue;
      const quoted = quotesAll && isAllQuoted(record) ? [] : record.quoted;
      if (fields.every((field, index) => !quoted[index] && isBlank(field))) {
        blanks++;
        continue;
      }
      if (repeatsHeader(record.raw)) {
        yield rows;
        throw new CsvError(
          'csv_ambiguous',
          source,
          { line },
          'this repeats the header, as where two files were joined.\nRemove the line. If it is data, quote its cells differently from the header.',
        );
      }
      const fits = fields.length >= named && fields.length <= width;
      if (!fits && !(rowsEndInDelimiter && endsInDelimiter(record))) {
        // Yield the earlier rows first, so that an error in one of them is the one reported.
        yield rows;
        throw wrongWidthError(record, layout, source);
      }
      const allNull = record.quoted.length === 0 && fields.every((field) => field === nullMark);
      const cells = header.fields.map((_, index) => {
        const field = fields[index] ?? '';
        const empty = field === '' && !quoted[index];
        return empty || allNull || field === source.format.null ? null : field;
      });
      rows.push({ line, cells });
    }
    last = rows.at(-1) ?? last;
    yield rows;
  }
  if (last && saysTotal(last.cells.find(Boolean) ?? ''))
    source.notify(
      `${source.label}: line ${last.line} looks like a row of totals, and is read as data.`,
    );
  if (blanks > 0) source.notify(`${source.label}: skipped ${counted(blanks, 'blank row')}.`);
}

/** Tells whether a line is the header once more, letter for letter. */
export function repeatedHeaderTest(
  header: string,
  names: readonly string[],
): (line: string) => boolean {
  // Where every name needs quotes, a row of data with these values can be written in no other way.
  if (names.every((name) => copyLine('csv', [name]).startsWith('"'))) return () => false;
  const bare = (line: string) => line.replace(/^[\r\n]*\uFEFF?|[\r\n]+$/g, '');
  const text = bare(header);
  return (line) => line.length < text.length + 8 && line.includes(text) && bare(line) === text;
}

export function saysTotal(cell: string): boolean {
  return /^\s*((grand |sub)?totals?|sum|summe|gesamt):?\s*$/i.test(cell);
}

/** DOS ends a file with Ctrl-Z. */
export function isBlank(field: string): boolean {
  return field.trim() === '' || field === '\x1a';
}

/** Skips the text before `line`. A title above the header need not be valid CSV. */
async function* fromLine(line: number, texts: AsyncIterable<string>): AsyncGenerator<string> {
  let start: string | undefined = line > 1 ? '' : undefined;
  for await (const text of texts) {
    if (start === undefined) {
      yield text;
      continue;
    }
    start += text;
    const end = [...start.matchAll(lineEnd)][line - 2];
    const rest: string = end ? start.slice(end.index + end[0].length) : '';
    // A line end may go on in the next piece.
    if (!/[^\r]/.test(rest)) continue;
    start = undefined;
    yield rest;
  }
}

function wrongWidthError(
  { line, fields }: CsvRecord,
  { header, delimiter }: CsvLayout,
  source: CsvSource,
) {
  const advice =
    fields.length > header.fields.length
      ? `Put quotes around a value that has ${quoteCell(delimiter)} in it.`
      : 'Give it a cell for each column, also the empty ones, or remove it if it is a note or a total.';
  // A file of one column does not show its delimiter.
  const other = header.fields.length === 1 ? ` Or use ${source.setting('delimiter', ';')}.` : '';
  return new CsvError(
    'csv_invalid',
    source,
    { line },
    `the row has ${counted(fields.length, 'cell')}, and the header has ${header.fields.length}.\n${advice}${other}`,
  );
}
