import { PoiError } from '../base/errors.js';
import { isStringOverflow, textLimit } from './limits.js';

/** The two formats of PostgreSQL's COPY that are text. Both keep NULL and the empty string apart. */
export type CopyFormat = 'csv' | 'text';

export interface CopyOptions {
  /** Default: `csv`. */
  readonly format?: CopyFormat | undefined;
  /** Whether the first line names the columns. Default: no. */
  readonly header?: boolean | undefined;
}

export function formatOf({ format = 'csv' }: CopyOptions): CopyFormat {
  if (format === 'csv' || format === 'text') return format;
  throw new PoiError('usage', 'The format of a COPY must be "csv" or "text".');
}

/** One row, with its line end, as the server would write it. */
export function copyLine(format: CopyFormat, cells: readonly (string | null)[]): string {
  try {
    return format === 'csv'
      ? `${cells.map(csvCell).join(',')}\n`
      : `${cells.map(textCell).join('\t')}\n`;
  } catch (error) {
    if (!isStringOverflow(error)) throw error;
    throw new PoiError(
      'value_too_large',
      `A row of the COPY is longer than ${textLimit}.\nCopy its large columns one at a time.`,
    );
  }
}

const escapes: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const needsEscape = /[\\\n\r\t]/;

export function textCell(cell: string | null): string {
  if (cell === null) return '\\N';
  return needsEscape.test(cell)
    ? cell.replace(/[\\\n\r\t]/g, (found) => escapes[found] ?? found)
    : cell;
}

/** Alone on a line and without quotes, `\.` would end the data. */
function csvCell(cell: string | null): string {
  if (cell === null) return '';
  return /[",\n\r]|^(\\\.)?$/.test(cell) ? quotedCell(cell) : cell;
}

export function quotedCell(cell: string): string {
  return `"${cell.replaceAll('"', '""')}"`;
}
