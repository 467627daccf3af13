// Fills tables with made-up rows that their constraints allow.
import type { Connection } from '../db/connection/connection.js';
import { SqlState } from '../db/wire/database-error.js';
import { type GraphTable, readTableGraph, type TableGraph } from '../schema/lookups/table-graph.js';
import { deferredChecksSql } from '../schema/lookups/tables.js';
import { keyOf, type QualifiedName } from '../schema/schema.js';
import { type Inserter, insertRow } from './insert.js';
import { RowPlanner, tableSql } from './plan.js';
import { rulesOf } from './table-rules.js';

export interface FillOptions {
  /** Default: all of the user's. The tables that they refer to are filled too. */
  readonly tables?: readonly QualifiedName[];
  /** For each table. Default: 3. */
  readonly rows?: number;
  readonly seed?: number;
}

export interface FillResult {
  /**
   * `rows` counts the new ones. They are fewer than asked for where a key allows no more, even none in a
   * table that was full, and more where a child needs its own parent or columns exclude each other.
   */
  readonly filled: { table: QualifiedName; rows: number }[];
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
    (table) => table.requested && !isHistory(table, graph),
  );
  const tables = parentsFirst(requested, planner);
  const inserter = {
    connection,
    planner,
    seed,
    deferredChecks: await deferredChecksSql(connection),
  };
  const reasons = await withoutPolicies(connection, graph, () => fill(inserter, tables, rows));

  const result: FillResult = { filled: [], unfilled: [] };
  for (const each of tables) {
    const table = { schema: each.schema, name: each.name };
    const { length } = planner.insertedInto(each);
    const reason = length === 0 && reasons.get(each);
    if (reason) result.unfilled.push({ table, reason });
    else result.filled.push({ table, rows: length });
  }
  for (const table of names ?? [])
    if (!graph.tables.has(keyOf(table)))
      result.unfilled.push({ table, reason: 'it does not exist' });
  return result;
}

/** poi's own history can have any name, and is known by a column. */
function isHistory({ schema, name, columns }: GraphTable, { tables }: TableGraph): boolean {
  const has = (wanted: string) => columns.some((column) => column.name === wanted);
  if (
    otherHistories.test(name) ||
    toolSchemas.test(schema) ||
    (has('version') && has('applied_order'))
  )
    return true;
  const owner =
    name.endsWith('_progress') &&
    tables.get(keyOf({ schema, name: name.slice(0, -'_progress'.length) }));
  return Boolean(owner && isHistory(owner, { tables, types: [] }));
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
async function fill(
  inserter: Inserter,
  tables: readonly GraphTable[],
  rows: number,
): Promise<Map<GraphTable, string>> {
  const { connection, planner } = inserter;
  const reasons = new Map<GraphTable, string>();
  const open = new Set(tables);
  const add = async (table: GraphTable) => {
    const refusal =
      table.leaves.length > 0 ? await insertRow(inserter, table) : { message: whyNoRows(table) };
    if (!refusal) return;
    open.delete(table);
    const isFull =
      refusal.sqlState === SqlState.uniqueViolation &&
      (await connection.value(`SELECT 1 FROM ${tableSql(table)} LIMIT 1`));
    if (!isFull) reasons.set(table, refusal.message);
  };
  for (let round = 0; round < rows; round++)
    for (const table of open) if (planner.insertedInto(table).length <= round) await add(table);

  // Further rows, for as long as they give a value to a column that has had none.
  for (const table of open) {
    const inserted = planner.insertedInto(table);
    const empty = () =>
      rulesOf(table).columns.filter(({ name }) => inserted.every((row) => row.get(name) === null))
        .length;
    for (let before = Infinity; inserted.length > 0 && empty() > 0 && empty() < before; ) {
      before = empty();
      await add(table);
    }
  }
  return reasons;
}

function whyNoRows({ kind }: GraphTable): string {
  if (kind === 'partitioned') return 'it has no partition to hold a row';
  return kind === 'foreign' ? 'it is a foreign table' : 'it is a view';
}

/** Does `work` as one unit. A policy says who may write a row, and not which rows may exist, so the owner skips them. */
async function withoutPolicies<T>(
  connection: Connection,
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
    await connection.rows(`${begin}; ${alter('NO FORCE')}`);
    const result = await work();
    await connection.rows(alter('FORCE') + commit);
    return result;
  } catch (error) {
    if (connection.usable) await connection.rows(rollBack);
    throw error;
  }
}
