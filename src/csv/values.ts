import type { CsvColumn } from './cell-parsers.js';
import { Conventions } from './conventions.js';
import { CsvError, quoteCell } from './error.js';
import { type CsvFile, type CsvRow, saysTotal } from './file.js';
import type { CsvSource } from './source.js';

/** The rows of a file with just these columns, each value in PostgreSQL's text form. */
export async function* valuesOf(
  file: CsvFile,
  columns: readonly CsvColumn[],
  onRead?: (bytes: number) => void,
): AsyncGenerator<CsvRow[]> {
  const conventions = new Conventions(file, columns);
  try {
    for await (const batch of file.rows(onRead)) {
      const rows: CsvRow[] = [];
      for (const { line, cells } of batch) {
        const values: (string | null)[] = [];
        for (const column of columns) {
          const { read, narrow } = column.parser;
          const cell = cells[column.index] ?? null;
          let value = cell === null ? null : read(cell);
          if (cell !== null && typeof value === 'object' && value !== null) {
            value =
              conventions.meaningOf(value, column, cell, line) ??
              (await conventions.choose(value, column, cell, line));
          }
          if (typeof value === 'string' && narrow) value = narrow(value, line);
          if (value === undefined) throw invalidCellError(file, column, cell ?? '', line);
          values.push(value as string | null);
        }
        rows.push({ line, cells: values });
      }
      if (rows.length > 0) yield rows;
    }
  } finally {
    await conventions.close();
  }
}

function invalidCellError(
  { source }: CsvFile,
  column: CsvColumn,
  cell: string,
  line: number,
): CsvError {
  return new CsvError(
    'csv_invalid',
    source,
    { line, column: column.header },
    `${quoteCell(cell)} is not ${column.parser.expected}.\n${adviceOn(cell.trim(), column, source)}`,
  );
}

function adviceOn(cell: string, { header, parser }: CsvColumn, { setting }: CsvSource): string {
  if (cell === header) return 'The header seems to be repeated here: remove this line.';
  if (saysTotal(cell)) return 'This seems to be a row of totals: remove it.';
  if (/^#[A-Z/0]+[!?]$/.test(cell))
    return 'Correct the formula in the spreadsheet, and save it again.';
  if (/^\d{5}([.,]\d+)?$/.test(cell) && parser.expected.startsWith('a date'))
    return "It may be a spreadsheet's count of days: format the column as dates, and save it again.";
  if (/\d/.test(cell) && /[\p{Sc}%]|\dE\+/u.test(cell))
    return 'In a spreadsheet, format the column as plain numbers, and save it again.';
  if (/^[a-z?.#/ -]{1,10}$/i.test(cell))
    return `Correct it, or use ${setting('null', cell)} if it stands for no value.`;
  return 'Correct it in the file.';
}
