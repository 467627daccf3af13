import { own } from '../../base/collections.js';
import type { TableColumns } from '../../query/select/select.js';
import type { AnyRow } from '../../values/table.js';

/** Some fields of a row, or undefined for all. */
export type Fields = readonly string[] | undefined;

export function pick(row: Readonly<AnyRow>, fields: readonly string[]): AnyRow {
  return Object.fromEntries(fields.map((field) => [field, own(row, field)]));
}

export function narrowed(columns: TableColumns, fields: Fields): TableColumns {
  if (!fields) return columns;
  return Object.fromEntries(Object.entries(columns).filter(([field]) => fields.includes(field)));
}
