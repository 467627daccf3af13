import { isRecord, own } from '../../../base/collections.js';
import { PoiError } from '../../../base/errors.js';
import type { Handle } from '../../../db/handle/handle.js';
import { ask } from '../../../query/callback/ask.js';
import { Expr } from '../../../query/expr/expr.js';
import { warningsOf } from '../../../query/expr/scope.js';
import { cast, type Term, valueFor } from '../../../query/expr/term.js';
import { mustHoldNoExpression } from '../../../query/expr/value-parts.js';
import { expose, lastBinding, type TableColumns } from '../../../query/select/select.js';
import type { Draft } from '../../../validate/draft.js';
import { normalisedDraft } from '../../../validate/rulebook.js';
import { decodeNullable, undecodable } from '../../../values/codec.js';
import { type AnyRow, columnOf, type Table } from '../../../values/table.js';
import { isDecoded } from '../../../values/timestamp.js';
import { type TableSelect, termIn } from '../../statements/filter.js';
import type { LocatedRow } from '../../statements/stored.js';
import type { Definition } from './lifecycle.js';
import { isStale, versionFields } from './optimistic-lock.js';

/** What an update sets, and in which rows. */
export interface Patch {
  readonly select: TableSelect;
  /** The plain values. It is an object, unless the caller passed something else. */
  readonly values: unknown;
  /** By field. */
  readonly expressions: ReadonlyMap<string, Term>;
}

/** It sends nothing, and throws what `db` refuses of the filter's callback and the update's. */
export function patchOf(table: Table, db: Handle, chosen: TableSelect, change: unknown): Patch {
  const [select, columns] = expose(chosen);
  const patch =
    typeof change === 'function'
      ? ask(change as (row: TableColumns) => unknown, [columns], lastBinding(select))
      : change;
  if (patch instanceof Promise) {
    patch.catch(() => {});
    throw new PoiError(
      'query_invalid',
      `An update of ${table.model} was given a promise.\nAwait what it needs first, and leave async off its callback.`,
    );
  }
  for (const [field, value] of Object.entries(isRecord(patch) ? patch : {}))
    mustHoldNoExpression(value, valueFor(table, field));
  db.checkWarnings(warningsOf(select.bindings));
  const expressions = new Map<string, Term>();
  if (!isRecord(patch)) return { select, values: patch, expressions };
  const values: AnyRow = { ...patch };
  for (const [field, value] of Object.entries(patch)) {
    if (!(value instanceof Expr)) continue;
    delete values[field];
    // poi advances a version by itself.
    if (!columnOf(table, field).version)
      expressions.set(field, cast(value.term, termIn(chosen, field)));
  }
  return { select, values, expressions };
}

/** The fields that a patch sets. */
export function fieldsOf({ values, expressions }: Patch): string[] {
  const given = Object.entries(isRecord(values) ? values : {});
  return [
    ...given.flatMap(([field, value]) => (value === undefined ? [] : field)),
    ...expressions.keys(),
  ];
}

/** The versions that a patch has. They are not written: they say which row its maker saw. */
export function versionsIn(table: Table, values: unknown): string[] {
  return versionFields(table).filter(
    (field) => isRecord(values) && own(values, field) !== undefined,
  );
}

/**
 * Whether a patch has an `updated_at` that the stored row has since left behind. A `new Date()` is
 * no such thing: programs pass one to touch a row, and their clock may be slow.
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

/** @param stored Its `computed` ends with the values of the patch's expressions. */
export function draftFor(
  model: Definition,
  { values, expressions }: Patch,
  stored: LocatedRow,
  index?: number,
): Draft {
  const results = Array.from(expressions, ([field, { codec }], at) => {
    try {
      return [field, decodeNullable(codec, stored.computed.at(at - expressions.size))];
    } catch (error) {
      throw undecodable(error, `The new value of ${model.table.model}.${field}`);
    }
  });
  const input =
    results.length > 0 ? { ...(values as AnyRow), ...Object.fromEntries(results) } : values;
  return normalisedDraft(model, input, { kind: 'patch', stored, index });
}
