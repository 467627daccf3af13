// Columns with `"version": true`: optimistic locks that poi sets and advances.

import { memoize } from '../base/collections.js';
import { baseOf, integerLimit, scalarName, splitModifiers } from './sql-type.js';
import { type Column, columnList, type Table } from './table.js';
import { timestamp } from './timestamp.js';

export const versionColumns = memoize((table: Table) =>
  columnList(table).filter(([, { version }]) => version),
);

export function canBeVersion({ type }: Pick<Column, 'type'>): boolean {
  return /^(int[248]|timestamp(tz)?)$/.test(scalarName(type) ?? '');
}

/** The text that a new row gets, if the column is a version with no default of its own. */
export function firstVersion(column: Column): string | undefined {
  if (!column.version || column.default !== undefined) return undefined;
  return scalarName(column.type)?.startsWith('int') ? '1' : timestamp.encode(new Date());
}

/** SQL for the version after `current`. It always differs, also if the clock stands still or goes back. */
export function nextVersion({ type }: Column, current: string): string {
  const limit = integerLimit(type);
  if (limit) return `coalesce(${current}, 0) % ${BigInt(limit) - 1n} + 1`;
  const { name, modifiers } = splitModifiers(String(baseOf(type)));
  const now = `pg_catalog.clock_timestamp()${name === 'timestamp' ? " AT TIME ZONE 'UTC'" : ''}`;
  // At least a millisecond, which is all that a browser's Date can tell apart.
  const step = 10 ** (3 - Math.min(modifiers[0] ?? 3, 3));
  return `greatest(${now}, ${current} + interval '${step} ms')`;
}
