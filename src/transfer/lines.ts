import { counted } from '../base/words.js';
import { CsvWriter } from '../csv/writer.js';
import type { Field, TextRow } from '../db/wire/exchange.js';

/** How the rows of a query become the lines of a file. */
export interface LineFormat {
  /** The SQL to run: the export's query, or one that wraps it. */
  readonly statement: string;
  readonly header: string;
  line(row: TextRow): string;
  /** How many cells have been escaped as formulas so far. */
  guardedCells(): number;
  warnings(): string[];
}

const booleanType = 16;

/** By OID: floats, money, dates and intervals, whose minus starts no formula. */
const harmlessTypes = [700, 701, 790, 1082, 1114, 1184, 1186, 1700];

export function csvLines(query: string, fields: readonly Field[], exact: boolean): LineFormat {
  const types = fields.map(({ dataTypeID }) => dataTypeID);
  const writer = new CsvWriter(
    exact,
    types.map((type) => harmlessTypes.includes(type)),
  );
  const spelled = (cell: string | null, index: number) =>
    cell !== null && types[index] === booleanType ? String(cell === 't') : cell;
  const hasBooleans = types.includes(booleanType);
  return {
    statement: query,
    header: writer.header(fields.map(({ name }) => name)),
    line: (row) => writer.row(hasBooleans ? row.map(spelled) : row),
    guardedCells: () => writer.guarded,
    warnings() {
      const { guarded, nullRows } = writer;
      const written = exact
        ? 'with \\N in each cell, so that `poi import` can tell it from a blank row'
        : 'blank, and `poi import` would skip it. --exact marks it';
      return [
        guarded > 0 &&
          `Put an apostrophe before ${counted(guarded, 'cell')} that a spreadsheet would run as a formula. --exact writes every value as it is.`,
        nullRows > 0 &&
          `Found ${counted(nullRows, 'row')} in which every value is NULL. Such a row is written ${written}.`,
      ].filter((warning) => warning !== false);
    },
  };
}
