import { isRecord, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { inheritKind } from './text-kind.js';

/** A frame's data: by name, arrays of one length, which are shared and never changed. */
export type ColumnArrays = ReadonlyMap<string, readonly unknown[]>;

/** Without `names`, a column for each key that any row has. What a row lacks is null. */
export function columnsOfRows(rows: readonly unknown[], names?: readonly string[]): ColumnArrays {
  const keys = new Set(names);
  for (const row of rows) {
    if (!isRecord(row) || row instanceof Date || row instanceof Uint8Array) {
      throw new PoiError(
        'usage',
        'The rows of a frame must be objects.\nName each value, as in select((u) => ({ email: u.email })).',
      );
    }
    if (!names) for (const key of Object.keys(row)) keys.add(key);
  }
  const records = rows as readonly Record<string, unknown>[];
  return new Map(Array.from(keys, (key) => [key, records.map((row) => own(row, key) ?? null)]));
}

/** The rows at these positions, in this order. A position of -1 gives a row of nulls. */
export function take(columns: ColumnArrays, positions: readonly number[]): ColumnArrays {
  return new Map(
    Array.from(columns, ([name, values]) => [
      name,
      inheritKind(
        positions.map((position) => (position < 0 ? null : values[position])),
        values,
      ),
    ]),
  );
}
