import { assertDefined } from '../../../base/collections.js';
import type { Handle } from '../../../db/handle/handle.js';
import { SqlState, sqlStateOf } from '../../../db/wire/database-error.js';
import type { TextRow } from '../../../db/wire/exchange.js';
import { columnIn } from '../../../query/select/select.js';
import type { Draft } from '../../../validate/draft.js';
import { ValidationError } from '../../../validate/fault.js';
import {
  type AnyRow,
  type Constraint,
  columnList,
  columnOf,
  encodeColumn,
} from '../../../values/table.js';
import { termIn } from '../../statements/filter.js';
import { dryRun, inSavepoint, writeInBulk } from '../pipeline/bulk.js';
import { type InsertOptions, insertDrafts } from '../pipeline/insert-drafts.js';
import type { Definition } from '../pipeline/lifecycle.js';
import { fieldsInExpressions, fieldsOfKey } from './match.js';

/**
 * Finds the key that each draft will be stored with, where a trigger, a default or a type changes
 * it, by an `INSERT ... ON CONFLICT DO UPDATE` that is rolled back. A field that the key reads
 * through an expression has its new value, and any other has the stored row's.
 *
 * Returns the error if the server refuses a row, and undefined if it refuses the trial itself.
 */
export async function keysByTrial(
  model: Definition,
  db: Handle,
  key: Constraint,
  drafts: readonly Draft[],
): Promise<TextRow[] | ValidationError | undefined> {
  const { table } = model;
  const fields = fieldsOfKey(key);
  const writable = columnList(table).flatMap(([field, { readOnly }]) => (readOnly ? [] : field));
  const touched = writable.find((field) => fields.includes(field)) ?? writable[0];
  if (touched === undefined) return undefined;
  const options: InsertOptions = {
    returned: fields,
    onConflict: (select) => {
      const excluded = { name: 'excluded', sql: () => '' };
      const set = new Map([[touched, termIn(select, touched)]]);
      for (const field of fieldsInExpressions(table, key)) {
        const { name, readOnly } = columnOf(table, field);
        if (!readOnly) set.set(field, { ...termIn(select, field), sql: columnIn(excluded, name) });
      }
      return { key, update: { excluded, set, where: undefined } };
    },
  };
  const attempt = async (tx: Handle, part: readonly Draft[]): Promise<AnyRow[]> => {
    try {
      return await inSavepoint(tx, (inner) => insertDrafts(model, inner, part, options));
    } catch (error) {
      // One statement can't touch a row twice, so rows with the same key go in separate ones.
      if (sqlStateOf(error) !== SqlState.cardinalityViolation || part.length === 1) throw error;
      const middle = part.length >> 1;
      return [
        ...(await attempt(tx, part.slice(0, middle))),
        ...(await attempt(tx, part.slice(middle))),
      ];
    }
  };
  try {
    const rows = await dryRun(db, (tx) => writeInBulk(model, tx, drafts, attempt));
    if (rows.length !== drafts.length) return undefined;
    return rows.map((row) =>
      fields.map((field) => encodeColumn(columnOf(table, field), assertDefined(row[field]))),
    );
  } catch (error) {
    if (error instanceof ValidationError) return error;
    // Such as a missing UPDATE privilege. Rollbacks (40), cancels (57) and lost connections (08)
    // are rethrown.
    if (/^(?!40|57|08)./.test(sqlStateOf(error) ?? '')) return undefined;
    throw error;
  }
}
