import { PoiError } from '../base/errors.js';
import type { CsvSource } from './source.js';

interface CsvPlace {
  readonly line?: number | undefined;
  /** As the header names it. */
  readonly column?: string | undefined;
}

type Code = 'csv_invalid' | 'csv_ambiguous' | 'encoding_invalid' | 'file_too_large';

/** A CSV file can't be read as it is, or the database has refused one of its rows. */
export class CsvError extends PoiError {
  override readonly name: string = 'CsvError';
  readonly file: string;
  /** Where the row starts, counted from 1. */
  readonly line: number | undefined;
  /** As the header names it. */
  readonly column: string | undefined;

  /** @internal */
  constructor(
    code: Code,
    source: CsvSource,
    place: CsvPlace,
    problem: string,
    options?: ErrorOptions,
  ) {
    super(code, `${describePlace(source, place)}: ${problem}`, options);
    this.file = source.label;
    this.line = place.line;
    this.column = place.column;
  }
}

export function describePlace({ label }: CsvSource, { line, column }: CsvPlace): string {
  const parts = [
    label,
    line && `line ${line}`,
    column !== undefined && `column ${quoteCell(column)}`,
  ];
  return parts.filter(Boolean).join(', ');
}

/** A cell, short and safe for a terminal. */
export function quoteCell(cell: string): string {
  return JSON.stringify(cell.length > 70 ? `${cell.slice(0, 67)}...` : cell).replace(
    /[\p{Cc}\p{Cf}]/gu,
    (hidden) => `\\u{${hidden.codePointAt(0)?.toString(16)}}`,
  );
}
