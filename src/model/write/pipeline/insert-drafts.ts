import { assertDefined, memoize } from '../../../base/collections.js';
import type { Handle } from '../../../db/handle/handle.js';
import { decodedRows, type Reply, rowsAffected } from '../../../db/wire/exchange.js';
import { Scope, type Sql } from '../../../query/expr/scope.js';
import { textParameter } from '../../../query/expr/term.js';
import { valuesList } from '../../../query/select/literal-rows.js';
import { selectTable, type TableSelect } from '../../../query/select/select.js';
import { type Insert, renderInsert } from '../../../query/write/render.js';
import type { Draft } from '../../../validate/draft.js';
import { type AnyRow, columnList, type Table } from '../../../values/table.js';
import { batchesOf } from '../../statements/batch.js';
import type { Fields } from '../../statements/fields.js';
import { termIn } from '../../statements/filter.js';
import { runTranslated } from '../../statements/violations.js';
import { type Definition, type Saved, skippedByTrigger } from './lifecycle.js';
import { unnestRows } from './unnest.js';
import { returningOf } from './write-fields.js';

export interface InsertOptions {
  readonly returned: Fields;
  readonly onConflict?: ((select: TableSelect) => Insert['onConflict']) | undefined;
}

/** Inserts any number of drafts. Returns a row for each one that went in, in their order. */
export async function insertDrafts(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
  options: InsertOptions,
): Promise<AnyRow[]> {
  if (drafts.length === 1 && !options.onConflict)
    return await insertOne(model, db, assertDefined(drafts[0]), options);
  const batches: AnyRow[][] = [];
  for (const batch of batchesOf(drafts, insertedFields(model.table, drafts).length))
    batches.push(await insertBatch(model, db, batch, options));
  return batches.flat();
}

/** Pairs drafts with their rows by position. Throws if a row was skipped, since positions then shift. */
export function allInserted(table: Table, drafts: readonly Draft[], rows: AnyRow[]): Saved[] {
  if (rows.length !== drafts.length) throw skippedByTrigger(table, rows.length, drafts.length);
  return drafts.map((draft, index) => ({ draft, row: assertDefined(rows[index]) }));
}

/** Statements for single rows, by the fields that they write and return. */
const statementsOf = memoize((_: Table) => new Map<string, ReturnType<typeof statementFor>>());

async function insertOne(
  model: Definition,
  db: Handle,
  draft: Draft,
  options: InsertOptions,
): Promise<AnyRow[]> {
  const fields = [...draft.changes.keys()];
  const statements = statementsOf(model.table);
  const key = `${fields.join('\0')}\0\0${options.returned?.join('\0') ?? '\0'}`;
  let statement = statements.get(key);
  if (!statement) {
    statement = { ...statementFor(model.table, fields, [draft], options), values: [] };
    if (statements.size < 100) statements.set(key, statement);
  }
  // A draft's changes are in column order, as are the parameters.
  const { text, tables, decode } = statement;
  const request = { text, tables, values: [...draft.changes.values()], decode };
  const fieldOf = (number: number) => ({ field: fields[number - 1] ?? '' });
  return rowsIn(await runTranslated(model, db, request, fieldOf), decode);
}

async function insertBatch(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
  options: InsertOptions,
): Promise<AnyRow[]> {
  const fields = insertedFields(model.table, drafts);
  const arrays = unnestRows(model.table, fields, drafts);
  const statement = statementFor(model.table, fields, drafts, options, arrays);
  const fieldOf = (number: number) =>
    arrays
      ? { field: fields[number - 1] ?? '' }
      : drafts.flatMap(({ changes, intent: { index } }) =>
          Array.from(changes.keys(), (field) => ({ field, index })),
        )[number - 1];
  return rowsIn(await runTranslated(model, db, statement, fieldOf), statement.decode);
}

function statementFor(
  table: Table,
  fields: readonly string[],
  drafts: readonly Draft[],
  { returned, onConflict }: InsertOptions,
  arrays?: Sql,
) {
  const select = selectTable(table);
  const rowOf = ({ changes }: Draft) =>
    fields.map((field) => {
      const text = changes.get(field);
      return text === undefined ? undefined : textParameter(text, termIn(select, field));
    });
  const { returning, decode } = returningOf(select.shape, returned);
  const { text, values, tables } = Scope.render(
    renderInsert({
      table,
      target: select.from,
      fields,
      rows: arrays ?? valuesList(drafts.map(rowOf)),
      onConflict: onConflict?.(select),
      returning,
    }),
  );
  return { text, values, tables, decode };
}

/** Without a RETURNING, each row is empty. */
function rowsIn(reply: Reply, decode: ReturnType<typeof returningOf>['decode']): AnyRow[] {
  const rows = decodedRows(reply, decode);
  return rows.length > 0 ? rows : new Array(rowsAffected(reply)).fill({});
}

function insertedFields(table: Table, drafts: readonly Draft[]): string[] {
  return columnList(table).flatMap(([field]) =>
    drafts.some(({ changes }) => changes.has(field)) ? [field] : [],
  );
}
