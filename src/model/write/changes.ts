// Dirty tracking for `save`: which fields of a row the caller has changed since it was read.

import { isRecord, own } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import type { Handle } from '../../db/handle/handle.js';
import { isUnchanged } from '../../validate/draft.js';
import { decodeNullable, ifValid } from '../../values/codec.js';
import {
  type LastSave,
  type Original,
  originalOf,
  rememberOriginal,
} from '../../values/original.js';
import {
  type AnyRow,
  type Column,
  codecOfColumn,
  columnList,
  columnOf,
  encodeColumn,
  type Table,
} from '../../values/table.js';

export interface Changes {
  /** The row before the changes, as far as that is known. It has the key of the row to write to. */
  readonly before: AnyRow;
  /** The changed fields. If the original is unknown, all fields of the row. */
  readonly fields: readonly string[];
  /** The row is the object that was read, unchanged, and no `original` was passed. */
  readonly isUntouched: boolean;
  /** Call it once the row is saved. It returns what to call once that is committed. */
  saved(): () => void;
}

/** @param given The `original` option of `save`. */
export function changesOf(table: Table, db: Handle, row: AnyRow, given: unknown): Changes {
  // A row that was changed in place can't be its own original.
  const isExplicit = given !== undefined && given !== row;
  const original = isExplicit ? explicit(table, db, row, given) : remembered(table, db, row);
  const values = original.values?.();
  const fields = columnList(table).flatMap(([field, column]) => {
    const value = own(row, field);
    const isSame =
      values && !original.assigned.includes(field) && same(column, value, values, field);
    return value === undefined || isSame ? [] : [field];
  });
  // Copied now, since the caller may go on changing the row while it is being saved.
  const written = (values && !isExplicit ? fields : []).map((field) => [
    field,
    copyOf(columnOf(table, field), row[field]),
  ]);
  return {
    before: { ...original.start, ...values },
    fields,
    isUntouched: given === undefined && original.start === row && fields.length === 0,
    saved() {
      if (!values || isExplicit) return () => {};
      const stored = { ...values, ...Object.fromEntries(written) };
      const onCommit = () => {
        lastSave.uncommitted = undefined;
      };
      const lastSave: LastSave = { row, fields, uncommitted: { before: original, onCommit } };
      rememberOriginal(row, { ...original, values: () => stored, assigned: [], lastSave });
      return onCommit;
    },
  };
}

function remembered(table: Table, db: Handle, row: AnyRow): Original {
  const { start, table: source, lastSave } = originalOf(row);
  const madeByLens = start !== row;
  // All fields count as changed in a row of another table, and in a query's row unless a lens made it.
  if (source !== table && !(madeByLens && (!source || source.view)))
    return { start, values: undefined, assigned: [] };
  const original = originalIn(db, row);
  // Saving a lens's result a second time writes its fields again.
  const again = madeByLens && lastSave?.row === row ? lastSave.fields : [];
  return { ...original, assigned: [...original.assigned, ...again] };
}

function explicit(table: Table, db: Handle, row: AnyRow, start: unknown): Original {
  if (!isRecord(start) || start instanceof Promise)
    throw new PoiError('usage', `original must be the ${table.model} as it was read.`);
  // A copy may share arrays and objects with the original, so that a change in place shows in both.
  const read = originalIn(db, start).values?.() ?? start;
  const assigned = columnList(table).flatMap(([field, column]) => {
    const mayBeShared = typeof row[field] === 'object' && row[field] !== null;
    return mayBeShared && !same(column, start[field], read, field) ? [field] : [];
  });
  return { start, values: () => start, assigned };
}

/** The row's original, ignoring earlier saves that another open transaction may still roll back. */
function originalIn(db: Handle, row: AnyRow): Original {
  let original = originalOf(row);
  const assigned = new Set(original.assigned);
  while (original.lastSave?.uncommitted) {
    const { fields, uncommitted } = original.lastSave;
    if (db.current?.afterCommit.includes(uncommitted.onCommit)) break;
    for (const field of fields) assigned.add(field);
    original = uncommitted.before;
  }
  return { ...original, assigned: [...assigned] };
}

/** Whether a value would be stored as the one that `row` has for the field. */
export function same(column: Column, value: unknown, row: AnyRow, field: string): boolean {
  const other = own(row, field);
  if (Object.is(value, other)) return true;
  if (other === undefined || value === undefined) return false;
  return ifValid(() => isUnchanged(column, value, encodeColumn(column, other))) ?? false;
}

function copyOf(column: Column, value: unknown): unknown {
  return ifValid(() => decodeNullable(codecOfColumn(column), encodeColumn(column, value)));
}
