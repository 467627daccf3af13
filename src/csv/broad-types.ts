import type { CsvFormat, CsvType } from '../values/csv-format.js';
import { isNullWord, readBoolean } from './cell-parsers.js';
import type { ConventionClue } from './conventions.js';
import { readDateTime } from './dates.js';
import { CommaEvidence } from './decimal-commas.js';
import { CsvError, describePlace, quoteCell } from './error.js';
import type { CsvFile } from './file.js';
import { readNumber } from './numbers.js';
import type { ParsedCell } from './parsed-cell.js';

/** For each broad type, parses a cell that suggests it. A cell that would lose information suggests none. */
const suggests = {
  bool: (cell: string) => !/\d/.test(cell) && readBoolean(cell),
  // Postcodes, telephone numbers, addresses and codes such as 12E3 only look like numbers.
  numeric: (cell: string) =>
    !/^-?0\d|^\+|^\d+( \d+)+$|^\d+e\d+$|^\d{1,3}(\.\d{3}){3}$|^\(\d+\)$|[.,]$|^\d+-$/i.test(cell) &&
    readNumber(cell),
  timestamptz(cell: string, { dateOrder }: CsvFormat) {
    const parsed = /^\d+$/.test(cell) ? undefined : readDateTime(cell);
    // 1.2.10 is as likely a version.
    return (typeof parsed !== 'object' || !parsed.shortYear || !!dateOrder) && parsed;
  },
  uuid: (cell: string) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(cell) && cell,
} satisfies Partial<Record<CsvType, (cell: string, format: CsvFormat) => ParsedCell | false>>;

/** With more mismatched cells than this, poi stops trying a type for the column. */
const maxMismatches = 5;

type Cell = Pick<ConventionClue, 'cell' | 'line'>;

/** How well the cells of a column fit one candidate type. */
interface Trial {
  readonly type: keyof typeof suggests;
  fits: number;
  /** The first cell that is a number under one decimal mark only. */
  clue?: ConventionClue;
  /** The first cell such as 1.234, which a decimal comma elsewhere would make a thousand times larger. */
  dotted?: string;
  readonly commas: CommaEvidence;
  readonly mismatches: Cell[];
}

/**
 * For each column, whether it holds booleans, numbers, dates, UUIDs or text. Undefined if it is
 * empty.
 *
 * @param isInferred Whether a column's type is inferred, and not given by the user.
 */
export async function broadTypes(
  file: CsvFile,
  isInferred: (index: number) => boolean,
): Promise<(CsvType | undefined)[]> {
  const { source, headers } = file;
  const types = Object.keys(suggests) as Trial['type'][];
  const columns = headers.map((_, index) => ({
    trials: isInferred(index)
      ? types.map((type): Trial => ({ type, fits: 0, mismatches: [], commas: new CommaEvidence() }))
      : [],
    filled: false,
    /** The first few distinct values, in lower case. */
    values: new Set<string>(),
  }));
  for await (const rows of file.rows()) {
    for (const { cells, line } of rows) {
      for (const [index, column] of columns.entries()) {
        const cell = cells[index]?.trim();
        if (!cell) continue;
        column.filled = true;
        if (isNullWord(cell)) continue;
        if (column.values.size < 30) column.values.add(cell.slice(0, 40).toLowerCase());
        for (const trial of column.trials) {
          if (trial.mismatches.length > maxMismatches) continue;
          const parsed = suggests[trial.type](cell, source.format);
          if (parsed && agrees(trial, parsed, cell, line)) trial.fits++;
          else trial.mismatches.push({ cell: cell.slice(0, 100), line });
        }
      }
    }
  }

  const cleanOf = (trials: readonly Trial[]) =>
    trials.find(({ mismatches }) => mismatches.length === 0);
  const numbers = columns.map(({ trials }) => cleanOf(trials));
  const lists = source.format.decimal === undefined ? listsAmong(numbers, file) : new Set();
  if (source.format.decimal === undefined) {
    const rest = numbers.map((trial, index) => (lists.has(index) ? undefined : trial));
    mustShareMarks(rest, file);
    mustBeDecimals(rest, file);
  }

  return columns.map(({ trials, filled, values }, index) => {
    if (!filled) return undefined;
    if (lists.has(index)) return 'text';
    const [clean, clue, { decimal }] = [cleanOf(trials), numbers[index]?.clue, source.format];
    if (clue && decimal && clue.convention !== decimal) {
      const given = source.setting('decimal', decimal);
      notifyAt(file, index, clue, `does not fit ${given}, and makes the column text.`);
      return 'text';
    }
    if (clean) return isConvincing(clean.type, [...values]) ? clean.type : 'text';
    const near = trials.find(
      ({ fits, mismatches }) => mismatches.length <= Math.min(maxMismatches, fits / 2),
    );
    const [mismatch] = near?.mismatches ?? [];
    if (mismatch)
      notifyAt(file, index, mismatch, 'is unlike most of the column, and makes it text.');
    return 'text';
  });
}

/** Whether a cell agrees with the column's decimal mark so far. 1.2 and 1.100.200 can't both be numbers. */
function agrees(
  trial: Trial,
  parsed: NonNullable<ParsedCell>,
  cell: string,
  line: number,
): boolean {
  if (trial.type === 'numeric') trial.commas.add(cell);
  if (typeof parsed === 'string' || parsed.topic !== 'decimal') return true;
  const [only, other] = parsed.meanings;
  if (other && cell.includes('.')) trial.dotted ??= cell;
  if (!only || other) return true;
  trial.clue ??= { topic: 'decimal', convention: only[0], cell, line };
  return trial.clue.convention === only[0];
}

/** The column's first cell such as 1,2, unless another shows that it holds decimals and not lists. */
function ambiguousComma(trial: Trial | undefined): ConventionClue | undefined {
  const clue = trial?.clue;
  const isAmbiguous = clue?.convention === 'comma' && clue.cell.includes(',');
  return isAmbiguous && !trial?.commas.certain ? clue : undefined;
}

/** Where the file has decimal points, or commas as its delimiter, "1,2" and "2,10" are lists. */
function listsAmong(trials: readonly (Trial | undefined)[], file: CsvFile): Set<number> {
  const { source, delimiter } = file;
  const lists = new Set<number>();
  if (delimiter !== ',' && !trials.some((trial) => trial?.clue?.convention === 'point'))
    return lists;
  for (const [index, trial] of trials.entries()) {
    const clue = ambiguousComma(trial);
    if (!clue || !trial?.commas.ragged) continue;
    lists.add(index);
    const advice = `If it is a number, use ${source.setting('decimal', 'comma')}.`;
    notifyAt(file, index, clue, `may be a list, and makes the column text. ${advice}`);
  }
  return lists;
}

/**
 * Fails or warns if the only sign of decimal commas is a cell such as 1,2, which may be a list.
 * That is too weak to overrule another column's 9.99, or to turn its 1.234 into 1234.
 */
function mustBeDecimals(trials: readonly (Trial | undefined)[], file: CsvFile): void {
  const { source, headers, delimiter } = file;
  const point = trials.find((trial) => trial?.clue?.convention === 'point')?.clue?.cell;
  const dotted = trials.find((trial) => trial?.dotted && !trial.clue)?.dotted;
  const hasDecimalComma = trials.some(
    (trial) => trial?.clue?.convention === 'comma' && !ambiguousComma(trial),
  );
  for (const [index, trial] of trials.entries()) {
    const clue = ambiguousComma(trial);
    if (!clue || hasDecimalComma) continue;
    // Decimal commas are less likely if the delimiter is a comma, or the number of decimals varies.
    const doubts = Number(delimiter === ',') + Number(!trial?.commas.fixed);
    const rival = (doubts > 0 ? point : undefined) ?? (doubts > 1 ? dotted : undefined);
    if (rival !== undefined) {
      throw new CsvError(
        'csv_ambiguous',
        source,
        { line: clue.line, column: headers[index] },
        `${quoteCell(clue.cell)} is either a decimal or a list, since another column has ${quoteCell(rival)}.\nUse ${source.setting('decimal', 'point')} to keep this column as text, or ${source.setting('decimal', 'comma')} if it holds numbers.`,
      );
    }
    if (doubts > 1 || point !== undefined) {
      const advice = `If it is a list, use ${source.setting('decimal', 'point')}.`;
      notifyAt(file, index, clue, `is read with a decimal comma. ${advice}`);
    }
  }
}

/** Fails if one column has 1.10 and another 1.234.567: either of them may hold versions or codes. */
function mustShareMarks(
  trials: readonly (Trial | undefined)[],
  { source, headers }: CsvFile,
): void {
  const clues = trials.map((trial) => trial?.clue);
  for (const [index, clue] of clues.entries()) {
    if (!clue || !/^-?\d+([.,])\d+(\1\d+)+$/.test(clue.cell)) continue;
    const other = clues.find((each) => each && each.convention !== clue.convention);
    if (!other) continue;
    const ways = [clue, other].map(
      ({ convention, cell }) =>
        `${source.setting('decimal', convention)} if ${quoteCell(cell)} is a number`,
    );
    throw new CsvError(
      'csv_ambiguous',
      source,
      { line: clue.line, column: headers[index] },
      `${quoteCell(clue.cell)} and ${quoteCell(other.cell)} in another column can't both be numbers under one decimal mark.\nUse ${ways.join(', or ')}. The other column is then text.`,
    );
  }
}

/** "F" alone may be a grade, "NO" and "SI" are countries, and "Nan" is a name. */
function isConvincing(type: Trial['type'], values: string[]): boolean {
  if (type !== 'bool') return values.some((value) => /\d/.test(value));
  return values.some(({ length }) => length > 2) || /^(f t|n y)$/.test(values.sort().join(' '));
}

function notifyAt({ source, headers }: CsvFile, index: number, cell: Cell, remark: string): void {
  const place = describePlace(source, { line: cell.line, column: headers[index] });
  source.notify(`${place}: ${quoteCell(cell.cell)} ${remark}`);
}
