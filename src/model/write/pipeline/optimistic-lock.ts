// Optimistic locking: by the columns with `"version": true`, and by poi's `updated_at` trigger.

import { isRecord, own } from '../../../base/collections.js';
import { StaleRowError } from '../../../base/errors.js';
import type { AnyRow, Table } from '../../../values/table.js';
import { isDecoded, isExact, timestamp } from '../../../values/timestamp.js';
import { versionColumns } from '../../../values/version.js';

export function versionFields(table: Table): string[] {
  return versionColumns(table).map(([field]) => field);
}

/** The fields that detect a stale row: the version columns and `updated_at`. */
export function lockFields(table: Table): string[] {
  return [...versionFields(table), ...(table.updatedAt === undefined ? [] : [table.updatedAt])];
}

/** Whether `given` differs from the stored row in any of the fields that it has. */
export function isStale(fields: readonly string[], given: AnyRow, stored: AnyRow): boolean {
  return fields.some((field) => {
    const [read, now] = [own(given, field), stored[field]];
    if (read === undefined) return false;
    const textOf = (value: unknown) => (value instanceof Date ? value.toJSON() : String(value));
    if (!(read instanceof Date && now instanceof Date)) return textOf(read) !== textOf(now);
    // A date that has been through `structuredClone` has only its milliseconds left.
    return isExact(read)
      ? timestamp.encode(read) !== timestamp.encode(now)
      : read.getTime() !== now.getTime();
  });
}

/** The version fields in a patch. They are never written, only compared with the stored row. */
export function versionsIn(table: Table, values: unknown): string[] {
  return versionFields(table).filter(
    (field) => isRecord(values) && own(values, field) !== undefined,
  );
}

/**
 * Whether a patch has an `updated_at` that was read before the row's latest update. A `new Date()`
 * does not count: programs pass one to touch a row, and their clock may be slow.
 */
export function hasOldTimestamp({ updatedAt }: Table, values: unknown, stored: AnyRow): boolean {
  if (updatedAt === undefined || !isRecord(values)) return false;
  const [given, now] = [own(values, updatedAt), stored[updatedAt]];
  return (
    given instanceof Date &&
    isDecoded(given) &&
    now instanceof Date &&
    given <= now &&
    isStale([updatedAt], values, stored)
  );
}

export function staleRow({ model }: Table, index?: number): StaleRowError {
  const subject = index === undefined ? `This ${model}` : `The ${model} of row ${index}`;
  return new StaleRowError(
    `${subject} has changed in the database since it was read.\n` +
      'Read it again and repeat the change. To write regardless, use update with only the fields to set.',
  );
}
