// Inserts one row, and tries other values for whichever columns the server objects to.
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import { DatabaseError } from '../db/wire/database-error.js';
import type { GraphTable } from '../schema/lookups/table-graph.js';
import { keyOf } from '../schema/schema.js';
import { type Attempt, type PlannedRow, type RowPlanner, tableSql } from './plan.js';
import { seededRandom } from './random.js';
import { sampleCount } from './samples.js';
import { literal } from './solve.js';
import { isNullable, rulesOf } from './table-rules.js';

export interface Inserter {
  readonly connection: Connection;
  readonly planner: RowPlanner;
  readonly seed: number;
  /** SQL that checks the deferred constraints now. */
  readonly deferredChecks: string;
}

export interface Refusal {
  readonly message: string;
  readonly sqlState?: string;
}

const mostAttempts = 40;
/** From then on every column is suspect, whatever the server names. */
const suspectAllAfter = 24;

/** A prime, and more than most tables have columns, so that no two of a table's values get the same sample. */
const rowStep = 211;

/** Needs a transaction. If the server refuses `work`, or `work` returns a refusal, it is undone. */
export async function unlessRefused(
  connection: Connection,
  work: () => Promise<Refusal | undefined>,
): Promise<Refusal | undefined> {
  await connection.rows('SAVEPOINT poi_row');
  const refusal = await work().catch((error: unknown) => {
    // Class 57 is a cancel, a timeout or a shutdown.
    if (error instanceof DatabaseError && !error.sqlState.startsWith('57')) return error;
    throw error;
  });
  await connection.rows(`${refusal ? 'ROLLBACK TO poi_row;' : ''} RELEASE poi_row`);
  return refusal;
}

/**
 * If no attempt succeeds, nothing has changed, and the commonest refusal is returned.
 *
 * @param mergeOn The columns of a key. A row that has the same key gets the new values in place of its NULLs.
 */
export async function insertRow(
  inserter: Inserter,
  table: GraphTable,
  mergeOn?: readonly string[],
): Promise<Refusal | undefined> {
  const { connection, planner, seed } = inserter;
  const { length } = planner.insertedInto(table);
  const random = seededRandom(seed, keyOf(table), length);
  const first = (seededRandom(seed, keyOf(table))(sampleCount) + rowStep * length) % sampleCount;
  const failures = new Map<string, number>();
  const refusals: Refusal[] = [];
  for (let number = 0; number < mostAttempts; number++) {
    const start = number === 0 ? first : random(sampleCount);
    const attempt: Attempt = { number, random, start, failures, rows: [], isCyclic: false };
    const refusal = await unlessRefused(connection, () =>
      tryOnce(inserter, table, attempt, mergeOn),
    );
    if (!refusal) {
      for (const row of attempt.rows.slice(mergeOn ? 1 : 0))
        planner.insertedInto(row.table).push(row.cells);
      return undefined;
    }
    refusals.push(refusal);
    for (const name of suspects(refusal, attempt))
      failures.set(name, (failures.get(name) ?? 0) + 1);
  }
  const count = ({ message }: Refusal) =>
    refusals.filter((each) => each.message === message).length;
  return refusals.reduce((a, b) => (count(b) > count(a) ? b : a));
}

async function tryOnce(
  { connection, planner, deferredChecks }: Inserter,
  table: GraphTable,
  attempt: Attempt,
  mergeOn: readonly string[] | undefined,
): Promise<Refusal | undefined> {
  await planner.plan(table, new Map(), attempt);
  const inserts = attempt.rows.map(insertSql).reverse();
  if (mergeOn) inserts.push(`${inserts.pop()} ${mergeSql(table, mergeOn)}`);
  // Foreign keys are checked at the end of a statement, so one statement can close any circle.
  const sql = attempt.isCyclic
    ? `WITH ${inserts.map((insert, index) => `row${index} AS (${insert})`)} SELECT`
    : inserts.join(';');
  const mayDiscard =
    !mergeOn && attempt.rows.some(({ leaf }) => leaf.hasRules || leaf.triggerSources.length > 0);
  const count = () => connection.value(`SELECT count(*) FROM ${tableSql(table)}`);
  const before = mayDiscard && (await count());
  await connection.rows(`${sql}; ${deferredChecks}`);
  const isDiscarded = mayDiscard && before === (await count());
  return isDiscarded ? { message: 'a trigger or a rule discards its new rows' } : undefined;
}

function mergeSql(table: GraphTable, key: readonly string[]): string {
  const settings = rulesOf(table)
    .columns.filter(isNullable)
    .map(({ name }) => quoteName(name))
    .map((name) => `${name} = coalesce(${tableSql(table)}.${name}, excluded.${name})`);
  return `ON CONFLICT (${key.map((name) => quoteName(name))}) DO UPDATE SET ${settings}`;
}

/** Every column gets a value, so that no default makes the rows differ between runs, and no sequence moves. */
function insertSql({ table, cells }: PlannedRow): string {
  if (cells.size === 0) return `INSERT INTO ${tableSql(table)} DEFAULT VALUES`;
  return `INSERT INTO ${tableSql(table)} (${Array.from(cells.keys(), (name) => quoteName(name))})
    OVERRIDING SYSTEM VALUE VALUES (${Array.from(cells.values(), literal)})`;
}

function suspects(refusal: Refusal, { number, rows }: Attempt): Set<string> {
  const rules = rows.map(({ leaf }) => rulesOf(leaf));
  const all = rules.flatMap(({ columns }) => columns.map(({ name }) => name));
  const { constraint = '', column } = refusal instanceof DatabaseError ? refusal : {};
  const inTriggers = rules.flatMap(({ triggerClauses }) =>
    triggerClauses.flatMap(({ names }) => names),
  );
  const guesses = [
    rules.flatMap(({ columnsOf }) => columnsOf.get(constraint) ?? []),
    all.filter((name) => name === column && rows.some(({ cells }) => cells.get(name) === null)),
    all.filter((name) => inTriggers.includes(name)),
  ];
  return new Set((number < suspectAllAfter && guesses.find((names) => names.length > 0)) || all);
}
