import { isRecord } from '../../../base/collections.js';
import { PoiError } from '../../../base/errors.js';
import type { Handle } from '../../../db/handle/handle.js';
import { invoke } from '../../../query/callback/invoke.js';
import { Expr } from '../../../query/expr/expr.js';
import { warningsOf } from '../../../query/expr/scope.js';
import { cast, type Term, valueFor } from '../../../query/expr/term.js';
import { mustHoldNoExpression } from '../../../query/expr/value-parts.js';
import { bindColumns, type TableColumns, type TableSelect } from '../../../query/select/select.js';
import { type Draft, decodeNewValue } from '../../../validate/draft.js';
import { normalisedDraft } from '../../../validate/model-rules.js';
import { type AnyRow, columnOf, type Table } from '../../../values/table.js';
import { termIn } from '../../statements/filter.js';
import type { LocatedRow } from '../../statements/stored.js';
import type { Definition } from './lifecycle.js';

/** What an update sets, and in which rows. */
export interface Patch {
  readonly select: TableSelect;
  /** The values that are not expressions. Anything but an object is passed on, for validation to refuse. */
  readonly values: unknown;
  /** By field. */
  readonly expressions: ReadonlyMap<string, Term>;
}

/** Splits a change into values and expressions. Reports the callbacks' warnings, and sends no SQL. */
export function patchOf(table: Table, db: Handle, chosen: TableSelect, change: unknown): Patch {
  const [select, columns, binding] = bindColumns(chosen);
  const patch =
    typeof change === 'function'
      ? invoke(change as (row: TableColumns) => unknown, [columns], binding)
      : change;
  if (patch instanceof Promise) {
    patch.catch(() => {});
    throw new PoiError(
      'query_invalid',
      `An update of ${table.model} was given a promise.\nAwait the values first, and do not make the callback async.`,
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

export function patchedFields({ values, expressions }: Patch): string[] {
  const given = Object.entries(isRecord(values) ? values : {});
  return [
    ...given.flatMap(([field, value]) => (value === undefined ? [] : field)),
    ...expressions.keys(),
  ];
}

/** @param stored Its `computed` ends with the values of the patch's expressions. */
export function draftFor(
  model: Definition,
  { values, expressions }: Patch,
  stored: LocatedRow,
  index?: number,
): Draft {
  const results = Array.from(expressions.keys(), (field, at) => [
    field,
    decodeNewValue(model.table, field, stored.computed.at(at - expressions.size)),
  ]);
  const input =
    results.length > 0 ? { ...(values as AnyRow), ...Object.fromEntries(results) } : values;
  return normalisedDraft(model, input, { kind: 'patch', stored, index });
}
