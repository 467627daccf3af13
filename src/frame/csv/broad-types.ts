import type { CsvFormat, CsvType } from '../../values/csv-format.js';
import { readMoment } from './dates.js';
import { describePlace, shown } from './error.js';
import type { CsvFile } from './file.js';
import { readNumber } from './numbers.js';
import { isNullWord, readBoolean } from './spellings.js';

/** The broad types, each with the cells that suggest it. A cell that would lose something does not. */
const suggests = {
  bool: (cell: string) => !/\d/.test(cell) && readBoolean(cell) !== undefined,
  // Postcodes, telephone numbers, addresses and codes such as 12E3 only look like numbers.
  numeric: (cell: string) =>
    !/^-?0\d|^\+|^\d+( \d+)+$|^\d+e\d+$|^\d{1,3}(\.\d{3}){3}$|^\(\d+\)$|[.,]$|^\d+-$/i.test(cell) &&
    readNumber(cell) !== undefined,
  timestamptz(cell: string, { dateOrder }: CsvFormat) {
    const reading = /^\d+$/.test(cell) ? undefined : readMoment(cell);
    // 1.2.10 is as likely a version.
    return typeof reading === 'object' ? !reading.shortYear || !!dateOrder : !!reading;
  },
  uuid: (cell: string) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(cell),
} satisfies Partial<Record<CsvType, unknown>>;

/** With more cells than this against a type, a column is plainly not of it. */
const mostStrays = 5;

/** How the cells of a column have fared as one type. */
interface Trial {
  readonly type: keyof typeof suggests;
  fits: number;
  readonly strays: { readonly cell: string; readonly line: number }[];
}

/**
 * For each column, whether it holds booleans, numbers, moments, UUIDs or text. Undefined for one that
 * has no value.
 *
 * @param isOpen Whether the user has left a column's type to poi.
 */
export async function broadTypes(
  file: CsvFile,
  isOpen: (index: number) => boolean,
): Promise<(CsvType | undefined)[]> {
  const { source, headers } = file;
  const types = Object.keys(suggests) as Trial['type'][];
  const columns = headers.map((_, index) => ({
    trials: isOpen(index) ? types.map((type): Trial => ({ type, fits: 0, strays: [] })) : [],
    filled: false,
    /** The first few, in lower case. */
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
          if (trial.strays.length > mostStrays) continue;
          if (suggests[trial.type](cell, source.format)) trial.fits++;
          else trial.strays.push({ cell: cell.slice(0, 100), line });
        }
      }
    }
  }

  return columns.map(({ trials, filled, values }, index) => {
    if (!filled) return undefined;
    const clean = trials.find(({ strays }) => strays.length === 0);
    if (clean) return isConvincing(clean.type, [...values]) ? clean.type : 'text';
    const near = trials.find(({ fits, strays }) => strays.length <= Math.min(mostStrays, fits / 2));
    const [stray] = near?.strays ?? [];
    if (stray) {
      const place = describePlace(source, { line: stray.line, column: headers[index] });
      source.notify(
        `${place}: ${shown(stray.cell)} is unlike most of the column, and makes it text.`,
      );
    }
    return 'text';
  });
}

/** "F" alone may be a grade, "NO" and "SI" are countries, and "Nan" is a name. */
function isConvincing(type: Trial['type'], values: string[]): boolean {
  if (type !== 'bool') return values.some((value) => /\d/.test(value));
  return values.some(({ length }) => length > 2) || /^(f t|n y)$/.test(values.sort().join(' '));
}
