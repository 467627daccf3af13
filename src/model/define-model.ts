import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { ReadDb } from '../db/handle/db.js';
import { Handle } from '../db/handle/handle.js';
import { ValidationError } from '../validate/fault.js';
import { inputSchema } from '../validate/input-schema.js';
import { modelRulesKey } from '../validate/model-rules.js';
import { leafRules, validators } from '../validate/rules.js';
import { columnOf, isTable, type Table, type TableTypes } from '../values/table.js';
import { page } from './read/page.js';
import { count, exists, filter, findByPk, findFirst, findSingle } from './read/read.js';
import type { ModelOf, ModelOptions } from './types/model.js';
import { validate } from './validation/validation.js';
import { create, createMany } from './write/create.js';
import { deleteByPk, deleteRow, deleteWhere } from './write/delete.js';
import type { Definition } from './write/pipeline/lifecycle.js';
import { save } from './write/save.js';
import { update, updateWhere } from './write/update.js';
import { findOrCreate, upsert, upsertMany } from './write/upsert/upsert.js';

const optionKeys = [
  'strictValidations',
  'beforeValidate',
  'beforeSave',
  'afterSave',
  'afterCommit',
];

/**
 * The functions that read and write a table's rows. They hold no connection and use no `this`, so a
 * model can be spread into an object with functions of your own.
 *
 * @example
 * export const User = defineModel(userTable, {
 *   strictValidations: (v) => [v.unique('email'), v.length('username', { min: 5 })],
 * });
 */
export function defineModel<T extends TableTypes>(
  table: Table<T>,
  options: ModelOptions<NoInfer<T>> = {},
): ModelOf<T> {
  if (!isTable(table)) {
    throw new PoiError(
      'usage',
      'defineModel() takes a table from the generated code, such as userTable.',
    );
  }
  mustKnowKeys(options, optionKeys, 'defineModel()');
  const { strictValidations, ...hooks } = options;
  const rules = strictValidations?.(validators as never) ?? [];
  const model = { ...hooks, table, rules } as unknown as Definition;
  for (const field of leafRules(rules).flatMap(({ fields }) => fields)) columnOf(table, field);

  const reads = bound(model.table, { filter, findFirst, findSingle, count, exists });
  if (table.view) return { table, ...reads } as unknown as ModelOf<T>;
  return {
    table,
    ...reads,
    ...bound(model, {
      create,
      createMany,
      upsert,
      upsertMany,
      findOrCreate,
      updateWhere,
      deleteWhere,
      validate,
    }),
    ...(table.primaryKey && bound(model.table, { findByPk, page })),
    ...(table.primaryKey && bound(model, { save, update, delete: deleteRow, deleteByPk })),
    isValidationError: (error: unknown) =>
      error instanceof ValidationError && error.model === table.model,
    insertSchema: inputSchema(model, 'insert'),
    patchSchema: inputSchema(model, 'patch'),
    rowSchema: inputSchema(model, 'row'),
    [modelRulesKey]: model,
  } as unknown as ModelOf<T>;
}

type Operation<Subject> = (subject: Subject, db: Handle, ...rest: never[]) => Promise<unknown>;

/** Binds each operation to its table or model. A wrong call rejects, and never throws synchronously. */
function bound<Subject>(subject: Subject, operations: Record<string, Operation<Subject>>) {
  const entries = Object.entries(operations).map(([name, operation]) => [
    name,
    async (db: ReadDb, ...rest: never[]) => await operation(subject, Handle.of(db), ...rest),
  ]);
  return Object.fromEntries(entries);
}
