import type { Connection } from '../../db/connection/connection.js';
import type { Observer } from '../../migrate/run/session.js';
import {
  type Activity,
  readAllTables,
  readLockedTables,
  type TableStates,
} from '../../schema/activity.js';
import { mayTakeNames, readNames } from '../../schema/names.js';
import { kindOf } from '../../sqltext/classify.js';
import { after as placeAfter } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import type { TableLock, UnplacedFinding } from '../findings/findings.js';
import { blockingFindings } from './blocking.js';
import { breakingFindings, type TracedStatement } from './breaking.js';
import { effectsOf } from './effects.js';
import { HeldLocks } from './locks.js';
import { NameChanges } from './lost-names.js';
import { type ExplainedPlan, sendForPlans } from './plans.js';

/**
 * On a tiny table any plan is as good as another. This leaves the planner bitmap scans, which need
 * a condition, so that it reads a whole table only where it would have to read a large one too.
 * Before 18, "off" is a cost so high that all others drown in it, unless they are raised as well.
 */
const planAsIfLarge = `SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off;
  SET LOCAL enable_indexonlyscan = off; SET LOCAL random_page_cost = 3e8; SET LOCAL jit = off`;

/** Watches one migration run, and says what each of its statements would do to a live app. */
export class Trace {
  readonly #connection: Connection;
  readonly #steps: TracedStatement[] = [];
  readonly #blocking: UnplacedFinding[] = [];
  /** Where each statement of several lines ends, by the line on which it begins. */
  readonly #lastLines = new Map<number | undefined, number>();
  readonly #locks: TableLock[] = [];
  /** The tables that were there before the first statement. */
  #existing: TableStates | undefined;
  #names: NameChanges | undefined;
  #latest: TableStates = new Map();
  #transaction: { latest: Activity; held: HeldLocks } | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  readonly observer: Observer = {
    began: () => {
      this.#transaction = undefined;
    },
    sending: (statement, send) => this.#watch(statement, send),
  };

  /** Call it once the migration is applied. */
  async finish(): Promise<{ findings: UnplacedFinding[]; locks: TableLock[] }> {
    // A new table matters only if it takes the name of one that was dropped or renamed.
    const freed = this.#steps.some(({ effects }) =>
      effects.some(({ before, after }) => before.name !== after?.name),
    );
    const final = freed ? (await readAllTables(this.#connection)).tables : this.#latest;
    const findings = [
      ...this.#blocking,
      ...breakingFindings(this.#steps, this.#existing ?? final, final),
      ...(this.#names?.any ? this.#names.findings(await readNames(this.#connection)) : []),
    ];
    return {
      findings: distinct(findings)
        .map((each) => ({ ...each, lastLine: this.#lastLines.get(each.line) }))
        .sort((a, b) => (a.line ?? 0) - (b.line ?? 0)),
      locks: distinct(this.#locks),
    };
  }

  async #watch(statement: SqlStatement, send: () => Promise<void>): Promise<void> {
    const { node } = statement;
    const { line } = statement.place;
    const end = placeAfter(statement.place, statement.text.trimEnd());
    if (end.line > line) this.#lastLines.set(line, end.line);
    // After any query it would be too late for SET TRANSACTION.
    if (['setting', 'begin'].includes(kindOf(node))) return await send();
    const connection = this.#connection;
    const { inTransaction } = connection;
    if (!inTransaction || !this.#transaction) {
      this.#transaction = { latest: await readAllTables(connection), held: new HeldLocks() };
      if (inTransaction) await connection.rows(planAsIfLarge);
    }
    const { latest: before, held } = this.#transaction;
    this.#existing ??= before.tables;
    this.#names ??= new NameChanges(await readNames(connection));

    let plans: ExplainedPlan[] = [];
    if (inTransaction) plans = await sendForPlans(connection, statement, send);
    else await send();

    if (mayTakeNames(node)) this.#names.note(await readNames(connection), line);
    // A schema is renamed without a lock on its tables.
    const after =
      inTransaction && !(node && 'RenameStmt' in node)
        ? await readLockedTables(connection, before.tables, this.#existing)
        : await readAllTables(connection);
    this.#transaction.latest = after;
    this.#latest = after.tables;
    const observation = { node, before, after, plans, inTransaction };
    const effects = effectsOf(observation, this.#existing);
    this.#locks.push(...held.note(effects, observation, line));
    this.#blocking.push(...blockingFindings(effects, held.all, { node, line }));
    // A dump may hold any number of statements, and only these can turn out to break something.
    if (effects.length > 0) this.#steps.push({ line, node, effects });
  }
}

/** A retried transaction repeats its findings, and so does each partition. */
function distinct<T>(items: readonly T[]): T[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}
