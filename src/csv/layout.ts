import { groupBy } from '../base/collections.js';
import { isNullWord } from './cell-parsers.js';
import { readDateTime } from './dates.js';
import { textOf } from './decode.js';
import { CsvError, quoteCell } from './error.js';
import { readNumber } from './numbers.js';
import { type CsvRecord, type Dialect, recordsOf } from './records.js';
import type { CsvSource } from './source.js';

/** What the start of a file shows of how it is laid out. */
export interface CsvLayout extends Dialect {
  readonly header: CsvRecord;
  /** The records of the sample that follow the header. */
  readonly body: readonly CsvRecord[];
  /** The lines above the header that are not blank. */
  readonly titles: readonly CsvRecord[];
}

/** Whether a cell names one of the columns that the reader expects. */
export type Recognizer = (cell: string) => boolean;

const delimiters = [',', ';', '\t', '|'];
const sampleLength = 1 << 17;
const sampleRecords = 200;

/** Excel's way to name the delimiter. */
export const sepLine = /^"?sep=([\t !#-~])"?\1*[\r\n]/i;

interface Candidate {
  readonly delimiter: string;
  readonly records: readonly CsvRecord[];
  readonly header: CsvRecord;
  /** How many of the header's cells the reader expects. */
  readonly recognized: number;
  /** How many records are as wide as the header, unless that is one cell. */
  readonly alike: number;
}

/** Tries each delimiter on the start of the file, and takes the one that makes the most sense of it. */
export async function findLayout(source: CsvSource, recognizes?: Recognizer): Promise<CsvLayout> {
  const { headerLine } = source.format;
  const sample = await sampleOf(source);
  const declared = sepLine.exec(sample)?.[1];
  const given = source.format.delimiter ?? declared;

  const candidates: Candidate[] = [];
  for (const delimiter of given ? [given] : delimiters) {
    const all = await filledRecords(sample, delimiter, source);
    const records = all.slice(declared ? 1 : 0);
    const header =
      headerLine === undefined
        ? (mostRecognized(records, recognizes) ?? firstBelowTitles(records))
        : records.find(({ line }) => line === headerLine);
    if (!header) continue;
    const width = header.fields.length;
    const alike = records.filter(({ fields }) => width > 1 && fields.length === width).length;
    const recognized = recognizedIn(header, recognizes);
    candidates.push({ delimiter, records, header, recognized, alike });
  }

  const [best, next] = candidates.sort(bestFirst);
  if (!best) throw await noHeader(source, sample);
  const { delimiter, records, header } = best;
  if (next && bestFirst(best, next) === 0 && header.fields.length > 1) {
    throw new CsvError(
      'csv_ambiguous',
      source,
      { line: header.line },
      `both ${quoteCell(delimiter)} and ${quoteCell(next.delimiter)} could be the delimiter.\nSay which, as in ${source.setting('delimiter', next.delimiter)}.`,
    );
  }
  if (headerLine === undefined && best.recognized === 0) mustNotBeData(header, source);
  const layout = {
    delimiter,
    padded: isPadded(header, delimiter),
    header,
    body: records.filter(({ line }) => line > header.line),
    titles: headerLine === undefined ? records.filter(({ line }) => line < header.line) : [],
  };
  const rival = headerLine === undefined && !recognizes ? alternativeHeader(layout) : undefined;
  if (!rival) return layout;
  const [upper, lower] = [Math.min(rival.line, header.line), Math.max(rival.line, header.line)];
  throw new CsvError(
    'csv_ambiguous',
    source,
    { line: upper },
    `this is either the header or a title above it, and the file does not show which.\nUse ${source.setting('headerLine', upper)} if it names the columns, or ${source.setting('headerLine', lower)} if that line does.`,
  );
}

async function sampleOf(source: CsvSource): Promise<string> {
  let sample = '';
  for await (const text of textOf(source)) {
    sample += text;
    if (sample.length >= sampleLength) break;
  }
  return sample;
}

/** The sample's non-blank records, up to the first error. Reading the file in full reports that error. */
async function filledRecords(sample: string, delimiter: string, source: CsvSource) {
  const records: CsvRecord[] = [];
  const wanted = sampleRecords + (source.format.headerLine ?? 0);
  const pieces = sample.match(/[\s\S]{1,4096}/gu) ?? [];
  try {
    for await (const batch of recordsOf(pieces, { delimiter, padded: true }, source)) {
      records.push(...batch.filter((record) => filledIn(record) > 0));
      if (records.length >= wanted) return records;
    }
    // The sample may end in the middle of its last record.
    if (sample.length >= sampleLength) records.pop();
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
  }
  return records;
}

function filledIn({ fields }: CsvRecord): number {
  return fields.filter((field) => field !== '').length;
}

function recognizedIn({ fields }: CsvRecord, recognizes: Recognizer | undefined): number {
  return recognizes ? new Set(fields.filter(recognizes)).size : 0;
}

/** The record with the most expected column names. Data may hold one by chance, so they must fill over half of it. */
function mostRecognized(records: readonly CsvRecord[], recognizes: Recognizer | undefined) {
  const counts = records.map((record) => recognizedIn(record, recognizes));
  const most = Math.max(0, ...counts);
  const record = records[counts.indexOf(most)];
  if (!record || most * 2 <= filledIn(record)) return undefined;
  // Several full rows above it are not a title. They are data under a misspelt header.
  const above = records.slice(0, records.indexOf(record));
  return above.filter((each) => filledIn(each) >= filledIn(record)).length > 1 ? undefined : record;
}

function firstBelowTitles(records: readonly CsvRecord[]): CsvRecord | undefined {
  const widths = [...groupBy(records.toReversed(), ({ fields }) => fields.length)];
  // The commonest width. In a tie it is that of the later rows, since titles come first.
  const [[width] = [0]] = widths.sort(([, a], [, b]) => b.length - a.length);
  const fullest = Math.max(0, ...records.map(filledIn));
  const isTitle = (record: CsvRecord, index: number) => {
    const { fields, line } = record;
    const standsApart = fields[0]?.startsWith('#') || records[index + 1]?.line !== line + 1;
    // pandas leaves the first column unnamed.
    const sparse = filledIn(record) * 2 <= Math.min(width, fullest) && fields.at(-1) === '';
    const narrow = fields.length < width && (standsApart || fields.length * 2 <= width);
    return sparse || narrow;
  };
  return records.find((record, index) => !isTitle(record, index)) ?? records[0];
}

function bestFirst(a: Candidate, b: Candidate): number {
  return (
    b.recognized - a.recognized ||
    b.alike - a.alike ||
    b.header.fields.length - a.header.fields.length
  );
}

/** Whether cells are padded for alignment, as the header shows. Otherwise spaces are data (RFC 4180). */
function isPadded({ raw }: CsvRecord, delimiter: string): boolean {
  const cells = raw
    .replace(/[\r\n]+$/, '')
    .replace(/"[^"]*"/g, '""')
    .split(delimiter);
  return cells.some((cell) => cell !== cell.trim());
}

/** A line next to the header that could equally be the header, when no column names are expected. */
function alternativeHeader({ header, titles, body }: CsvLayout): CsvRecord | undefined {
  const isValue = (cell: string) => (readNumber(cell) ?? readDateTime(cell)) !== undefined;
  const isName = (cell = '') => !isNullWord(cell) && !isValue(cell);
  const [above, below] = [titles.at(-1), body[0]];
  // A header may hold years. But above a line of words, `Report,2025` may be a title.
  if (header.fields.some(isValue) && below?.fields.every((cell) => isName(cell))) return below;

  // A spreadsheet saves both a title and a header with unnamed columns as `Report,,`.
  if (above?.line !== header.line - 1 || above.fields.length !== header.fields.length)
    return undefined;
  const headsValues = (name: string, index: number) => {
    const cells = body.map(({ fields }) => fields[index] ?? '').filter((cell) => !isNullWord(cell));
    return isName(name) && cells.length > 0 && cells.every(isValue);
  };
  return above.fields[0]?.startsWith('#') || header.fields.some(headsValues) ? undefined : above;
}

/** Fails if the header looks like data. Years and dates are accepted as names, except in the first column. */
function mustNotBeData({ fields, line }: CsvRecord, source: CsvSource): void {
  const value = fields.find((field, index) =>
    index === 0
      ? /^-?\d+([.,]\d+)?$/.test(field) || readDateTime(field) !== undefined
      : /^-?\d+[.,]\d+$|^\S+@\S+\.\w+$/.test(field),
  );
  if (value === undefined) return;
  throw new CsvError(
    'csv_ambiguous',
    source,
    { line },
    `this should name the columns, but ${quoteCell(value)} looks like data.\nAdd a header, or say where it is, as in ${source.setting('headerLine', line)}.`,
  );
}

async function noHeader(source: CsvSource, sample: string): Promise<CsvError> {
  const { delimiter = ',', headerLine: line } = source.format;
  // Throws if the cause is an unclosed quote or an overlong row, which makes a better message.
  for await (const _ of recordsOf(textOf(source), { delimiter, padded: false }, source)) break;
  const where = sample.length < sampleLength ? '' : ' within the first 128 KiB';
  const problem = sample.trim() === '' ? 'the file is empty.' : `there is no header${where}.`;
  return new CsvError(
    'csv_invalid',
    source,
    { line },
    `${problem}\nIt needs a line that names the columns.`,
  );
}
