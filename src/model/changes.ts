// Tells the caller's changes to a row from the values that were merely read.
import { isRecord, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { isUnchanged } from '../validate/draft.js';
import { decodeNullable, ValueFault } from '../values/codec.js';
import {
  type Original,
  originalForSave,
  ReadStamp,
  rememberCommitted,
  rememberOriginal,
} from '../values/original.js';
import {
  type AnyRow,
  type Column,
  codecOfColumn,
  columnList,
  columnOf,
  encodeColumn,
  type Table,
} from '../values/table.js';

export interface Changes {
  /** The row before the changes, as far as that is known. It has the key of the row to write to. */
  readonly before: AnyRow;
  /** The changed fields. Where nobody knows them, all that the row has. */
  readonly fields: readonly string[];
  /** It is the very object that was read, and no lens or `original` says anything about it. */
  readonly isUntouched: boolean;
  /** Call it once the row is saved. It returns what to call once that is committed. */
  saved(): () => void;
}

/** @param given The `original` option of `save`. */
export function changesOf(table: Table, row: AnyRow, given: unknown): Changes {
  const original = given === undefined ? originalForSave(row, table) : explicit(table, row, given);
  const values = original.values?.();
  const fields = columnList(table).flatMap(([field, column]) => {
    const value = own(row, field);
    const isSame =
      values && !original.assigned.includes(field) && same(column, value, values, field);
    return value === undefined || isSame ? [] : [field];
  });
  return {
    before: { ...original.start, ...values },
    fields,
    isUntouched: given === undefined && original.start === row && fields.length === 0,
    saved() {
      if (!values || given !== undefined) return () => {};
      // Setting such a field back to its old value is a change too, now that the new one is stored.
      rememberOriginal(row, { ...original, assigned: fields });
      const written = fields.map((field) => [field, copyOf(columnOf(table, field), row[field])]);
      return () => rememberCommitted(row, () => ({ ...values, ...Object.fromEntries(written) }));
    },
  };
}

function explicit({ model }: Table, row: AnyRow, start: unknown): Original {
  if (!isRecord(start) || start instanceof Promise)
    throw new PoiError('usage', `original must be the ${model} as it was read.`);
  // A spread shares its arrays and objects with the original, so a change in place shows in both.
  const shared = Object.entries(ReadStamp.of(start)?.values() ?? {}).filter(
    ([field]) => typeof start[field] === 'object' && start[field] && start[field] === row[field],
  );
  return { start, values: () => ({ ...start, ...Object.fromEntries(shared) }), assigned: [] };
}

/** Whether a value would be stored as the one that `row` has for the field. */
export function same(column: Column, value: unknown, row: AnyRow, field: string): boolean {
  const other = own(row, field);
  if (Object.is(value, other)) return true;
  if (other === undefined || value === undefined) return false;
  return orUndefined(() => isUnchanged(column, value, encodeColumn(column, other))) ?? false;
}

function copyOf(column: Column, value: unknown): unknown {
  return orUndefined(() => decodeNullable(codecOfColumn(column), encodeColumn(column, value)));
}

/** Validation reports a value that is not of its column's type. */
function orUndefined<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof ValueFault) return undefined;
    throw error;
  }
}
