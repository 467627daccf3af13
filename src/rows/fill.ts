// Fills tables with made-up rows that their constraints allow.

import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import { SqlState } from '../db/wire/database-error.js';
import { type GraphTable, readTableGraph, type TableGraph } from '../schema/lookups/table-graph.js';
import { deferredChecksSql } from '../schema/lookups/tables.js';
import { readSequences } from '../schema/named-table.js';
import { keyOf, type QualifiedName, qualified } from '../schema/schema.js';
import { type Inserter, insertRow, type Refusal, unlessRefused } from './insert.js';
import { RowPlanner, tableSql } from './plan.js';
import { isNullable, rulesOf } from './table-rules.js';

export interface FillOptions {
  /** Default: all of the user's. The tables that they refer to are filled too. */
  readonly tables?: readonly QualifiedName[];
  /** For each table. Default: 3. */
  readonly rows?: number;
  readonly seed?: number;
}

export interface FilledTable {
  readonly table: QualifiedName;
  /**
   * The new ones. They are fewer than asked for where a key allows no more, even none in a table that
   * was full, and more where a child needs a parent of its own or a column had no value yet.
   */
  readonly rows: number;
  /** The columns that are NULL in every row. */
  readonly nullColumns: readonly string[];
}

export interface FillResult {
  readonly filled: FilledTable[];
  readonly unfilled: { table: QualifiedName; reason: string }[];
}

const otherHistories =
  /^(schema_migrations|schemaversion|pgmigrations|knex_migrations(_lock)?|flyway_schema_history|goose_db_version|atlas_schema_revisions|_(prisma|sqlx|_drizzle|_diesel_schema)_migrations)$/;
const toolSchemas = /^(graphile_migrate|hdb_catalog|supabase_migrations)$/;

/** The same schema and seed give the same rows. A transaction that is open stays open. */
export async function fillTables(
  connection: Connection,
  { tables: names, rows = 3, seed = 0 }: FillOptions = {},
): Promise<FillResult> {
  const graph = await readTableGraph(connection, names);
  const planner = new RowPlanner(connection, graph);
  const requested = [...graph.tables.values()].filter(
    (table) => table.requested && !isHistory(table),
  );
  const tables = parentsFirst(requested, planner);
  const inserter = {
    connection,
    planner,
    seed,
    deferredChecks: await deferredChecksSql(connection),
  };
  return await withoutPolicies(inserter, graph, async () => {
    const reasons = await addRows(inserter, tables, rows);
    const result: FillResult = { filled: [], unfilled: [] };
    for (const each of tables) {
      const table = { schema: each.schema, name: each.name };
      const inserted = planner.insertedInto(each);
      const reason = inserted.length === 0 && reasons.get(each);
      if (reason) {
        result.unfilled.push({ table, reason });
        continue;
      }
      const nullColumns = await valueEachColumn(inserter, each);
      result.filled.push({ table, rows: inserted.length, nullColumns });
    }
    for (const table of tables)
      if (planner.insertedInto(table).length > 0) await skipUsedNumbers(connection, table);
    for (const table of names ?? [])
      if (!graph.tables.has(keyOf(table)))
        result.unfilled.push({ table, reason: 'it does not exist' });
    return result;
  });
}

/** poi's own history can have any name, and is known by its columns. */
function isHistory({ schema, name, columns }: GraphTable): boolean {
  const has = (...names: string[]) =>
    names.every((wanted) => columns.some((column) => column.name === wanted));
  const isProgress = name.endsWith('_progress') && columns.length === 2 && has('version', 'state');
  return (
    otherHistories.test(name) ||
    toolSchemas.test(schema) ||
    has('version', 'applied_order') ||
    isProgress
  );
}

function parentsFirst(requested: readonly GraphTable[], planner: RowPlanner): GraphTable[] {
  const seen = new Set<GraphTable>();
  const visit = (table: GraphTable): GraphTable[] => {
    if (seen.has(table)) return [];
    seen.add(table);
    const keys = planner.leavesOf(table).flatMap((leaf) => rulesOf(leaf).foreignKeys);
    return [...keys.flatMap((key) => visit(planner.parentOf(key))), table];
  };
  return requested.flatMap(visit);
}

/**
 * One row for each table in turn, so that in a circle of foreign keys the later rows find parents.
 * Returns why a table took no more.
 */
async function addRows(
  inserter: Inserter,
  tables: readonly GraphTable[],
  rows: number,
): Promise<Map<GraphTable, string>> {
  const { connection, planner } = inserter;
  const reasons = new Map<GraphTable, string>();
  const hasRows = async (table: GraphTable) =>
    !(await unlessRefused(connection, async () =>
      (await connection.value(`SELECT 1 FROM ${tableSql(table)} LIMIT 1`))
        ? undefined
        : { message: 'empty' },
    ));
  const add = async (table: GraphTable): Promise<Refusal | undefined> => {
    if (table.leaves.length === 0) return { message: whyNoRows(table) };
    const { columns, foreignKeys } = rulesOf(table);
    for (const key of foreignKeys) {
      const parent = planner.parentOf(key);
      const isOptional = columns.some(
        (column) => key.columns.includes(column.name) && isNullable(column),
      );
      if (!isOptional && reasons.has(parent) && !(await hasRows(parent)))
        return {
          message: `it refers to ${qualified(parent.schema, parent.name)}, which has no rows`,
        };
    }
    return await insertRow(inserter, table);
  };

  const open = new Set(tables);
  for (let round = 0; round < rows; round++)
    for (const table of open) {
      const refusal = planner.insertedInto(table).length <= round && (await add(table));
      if (!refusal) continue;
      open.delete(table);
      const isFull = refusal.sqlState === SqlState.uniqueViolation && (await hasRows(table));
      if (!isFull) reasons.set(table, refusal.message);
    }
  return reasons;
}

/** Adds rows for as long as they give a value to a column that has none. Returns the columns that are left. */
async function valueEachColumn(inserter: Inserter, table: GraphTable): Promise<string[]> {
  const { connection, planner } = inserter;
  let empty = rulesOf(table)
    .columns.filter(isNullable)
    .map(({ name }) => name);
  const lookAgain = () =>
    unlessRefused(connection, async () => {
      const [counts = []] = await connection.rows(
        `SELECT ${empty.map((name) => `count(${quoteName(name)})`)} FROM ${tableSql(table)}`,
      );
      empty = empty.filter((_, place) => counts[place] === '0');
      return undefined;
    });
  // A table that was full, as when a trigger adds a row for each parent, can only have its rows completed.
  const key =
    table.constraints.find(({ kind }) => kind === 'primaryKey') ??
    table.constraints.find(({ kind }) => kind === 'unique');
  const mergeOn = planner.insertedInto(table).length === 0 ? key?.columns : undefined;

  if (empty.length > 0) await lookAgain();
  for (let before = Infinity; empty.length > 0 && empty.length < before; await lookAgain()) {
    before = empty.length;
    await insertRow(inserter, table, mergeOn);
  }
  return empty;
}

/** A sample lies far ahead of its column's sequence. Where a check or a partition forced a nearer value, the sequence skips it. */
async function skipUsedNumbers(connection: Connection, table: GraphTable): Promise<void> {
  if (!table.columns.some((column) => column.generated || column.default?.startsWith('nextval(')))
    return;
  await unlessRefused(connection, async () => {
    for (const { column, oid, quoted, ascending, max } of await readSequences(connection, table)) {
      if (!ascending) continue;
      await connection.rows(
        `SELECT pg_catalog.setval(${oid}, max(t.${quoteName(column)})::int8) FROM ${tableSql(table)} t, ${quoted} s
         WHERE t.${quoteName(column)} BETWEEN s.last_value AND least(s.last_value + 10000.0, ${max})`,
      );
    }
    return undefined;
  });
}

function whyNoRows({ kind }: GraphTable): string {
  if (kind === 'partitioned') return 'it has no partition to hold a row';
  return kind === 'foreign' ? 'it is a foreign table' : 'it is a view';
}

/** Does `work` as one unit. A policy says who may write a row, and not which rows may exist, so the owner skips them. */
async function withoutPolicies<T>(
  { connection, deferredChecks }: Inserter,
  { tables }: TableGraph,
  work: () => Promise<T>,
): Promise<T> {
  const forced = [...tables.values()].filter((table) => table.forcesPolicies);
  const alter = (action: string) =>
    forced.map((table) => `ALTER TABLE ${tableSql(table)} ${action} ROW LEVEL SECURITY;`).join('');
  const [begin, commit, rollBack] = connection.inTransaction
    ? ['SAVEPOINT poi_fill', 'RELEASE poi_fill', 'ROLLBACK TO poi_fill; RELEASE poi_fill']
    : ['BEGIN', 'COMMIT', 'ROLLBACK'];
  try {
    // ALTER TABLE refuses a table that has checks waiting.
    await connection.rows(
      `${begin}; ${forced.length > 0 ? deferredChecks : ''} ${alter('NO FORCE')}`,
    );
    const result = await work();
    await connection.rows(alter('FORCE') + commit);
    return result;
  } catch (error) {
    if (connection.usable) await connection.rows(rollBack);
    throw error;
  }
}
