// The plans of the queries that a statement runs. An empty table's counts can't tell one row from all.
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import { typeOf } from '../../sqltext/parser.js';
import type { SqlStatement } from '../../sqltext/split.js';

/** As a verbose EXPLAIN gives it in JSON. */
export interface PlanNode {
  readonly 'Node Type': string;
  readonly 'Parent Relationship'?: string;
  readonly Schema?: string;
  readonly 'Relation Name'?: string;
  readonly Alias?: string;
  readonly 'Index Name'?: string;
  readonly 'Index Cond'?: string;
  readonly 'Recheck Cond'?: string;
  readonly Filter?: string;
  readonly 'Sort Key'?: readonly string[];
  readonly 'Group Key'?: readonly string[];
  readonly Output?: readonly string[];
  readonly Operation?: string;
  readonly 'Conflict Resolution'?: string;
  readonly Plans?: readonly PlanNode[];
}

export interface ExplainedPlan {
  readonly 'Query Text': string;
  readonly Plan: PlanNode;
}

/** INFO reaches the client whatever its `client_min_messages`, and stays out of the server's log. */
const startExplaining = `LOAD 'auto_explain'; SET LOCAL auto_explain.log_level = info;
  SET LOCAL auto_explain.log_format = json; SET LOCAL auto_explain.log_verbose = on;
  SET LOCAL auto_explain.log_nested_statements = on; SET LOCAL auto_explain.sample_rate = 1;
  SET LOCAL auto_explain.log_min_duration = 0`;
const stopExplaining = 'SET LOCAL auto_explain.log_min_duration = -1';

const explainable = /^(Select|Insert|Update|Delete|Merge|Execute|CreateTableAs)Stmt$/;

/** Sends a statement, in a transaction that is open, and returns the plans that could be had. */
export async function sendForPlans(
  connection: Connection,
  { node, text }: SqlStatement,
  send: () => Promise<void>,
): Promise<ExplainedPlan[]> {
  const type = typeOf(node);
  // A dump may hold any number of plain INSERTs.
  const onlyAdds = type === 'InsertStmt' && !/\b(select|update|delete)\b/i.test(text);
  if (onlyAdds || !(explainable.test(type) || type === 'DoStmt' || type === 'CallStmt')) {
    await send();
    return [];
  }
  if (await attempt(connection, () => connection.rows(startExplaining))) {
    // By their text, so that a loop's plans are kept once.
    const texts = new Set<string>();
    const stopListening = connection.onNotice(({ message }) => {
      const json = /^duration: [\d.]+ ms {2}plan:\n(\{.*\})$/s.exec(message)?.[1];
      if (json) texts.add(json);
    });
    await send()
      // The plan of a SELECT comes only when the next query closes its portal.
      .then(() => attempt(connection, () => connection.rows(stopExplaining)))
      .finally(stopListening);
    return [...texts].map((each): ExplainedPlan => JSON.parse(each));
  }
  // Only a superuser can load that module. Anyone can ask for the plan of the statement itself.
  const explain = () => connection.value(`EXPLAIN (VERBOSE, FORMAT JSON) ${text}`);
  const json = explainable.test(type) ? await attempt(connection, explain) : undefined;
  await send();
  const plans: Pick<ExplainedPlan, 'Plan'>[] = JSON.parse(json ?? '[]');
  return plans.flatMap(({ Plan }) => (Plan ? [{ Plan, 'Query Text': text }] : []));
}

/** Undefined if the server refuses, which leaves the transaction as it was. */
async function attempt<T>(connection: Connection, work: () => Promise<T>): Promise<T | undefined> {
  await connection.rows('SAVEPOINT poi_plans');
  try {
    const result = await work();
    await connection.rows('RELEASE poi_plans');
    return result;
  } catch (error) {
    if (!(error instanceof DatabaseError) || !connection.usable) throw error;
    await connection.rows('ROLLBACK TO poi_plans; RELEASE poi_plans');
    return undefined;
  }
}
