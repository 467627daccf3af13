import type { Connection } from '../../db/connection.js';
import type { Observer } from '../../migrate/run/workbench.js';
import { kindOf } from '../../sqltext/classify.js';
import type { SqlStatement } from '../../sqltext/split.js';
import type { Concern, Lock } from '../findings.js';
import { blockingConcerns } from './blocking.js';
import { breakingConcerns, type Step } from './breaking.js';
import { effectsOf } from './effects.js';
import { HeldLocks } from './locks.js';
import { type Reading, readAllTables, readLockedTables, type Tables } from './tables.js';

/**
 * On a tiny table any plan is as good as another. This leaves the planner bitmap scans, which need
 * a condition, so that it reads a whole table only where it would have to read a large one too.
 */
const planAsIfLarge = `SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off;
  SET LOCAL enable_indexonlyscan = off; SET LOCAL jit = off`;

/** Watches one migration run, and says what each of its statements would do to a live app. */
export class Trace {
  readonly #connection: Connection;
  readonly #steps: Step[] = [];
  readonly #blocking: Concern[] = [];
  readonly #locks: Lock[] = [];
  /** The tables that were there before the first statement. */
  #existing: Tables | undefined;
  #transaction: { latest: Reading; held: HeldLocks } | undefined;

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
  async conclude(): Promise<{ concerns: Concern[]; locks: Lock[] }> {
    const touched = this.#steps.some(({ effects }) => effects.length > 0);
    const final = touched ? (await readAllTables(this.#connection)).tables : new Map();
    const concerns = [...this.#blocking, ...breakingConcerns(this.#steps, final)];
    return {
      concerns: distinct(concerns).sort((a, b) => (a.line ?? 0) - (b.line ?? 0)),
      locks: distinct(this.#locks),
    };
  }

  async #watch({ node, place: { line } }: SqlStatement, send: () => Promise<void>): Promise<void> {
    // After any query it would be too late for SET TRANSACTION.
    if (kindOf(node) === 'setting') return await send();
    const connection = this.#connection;
    const { inTransaction } = connection;
    if (!inTransaction || !this.#transaction) {
      this.#transaction = { latest: await readAllTables(connection), held: new HeldLocks() };
      if (inTransaction) await connection.rows(planAsIfLarge);
    }
    const { latest: before, held } = this.#transaction;
    this.#existing ??= before.tables;

    await send();

    // A schema is renamed without a lock on its tables.
    const after =
      inTransaction && !(node && 'RenameStmt' in node)
        ? await readLockedTables(connection, before.tables, this.#existing)
        : await readAllTables(connection);
    this.#transaction.latest = after;
    const observation = { node, before, after, inTransaction };
    const effects = effectsOf(observation, this.#existing);
    this.#locks.push(...held.note(effects, observation, line));
    this.#blocking.push(...blockingConcerns(effects, held.all, { node, line }));
    this.#steps.push({ line, node: node && 'InsertStmt' in node ? undefined : node, effects });
  }
}

/** A transaction that is tried again says the same again, and so does each partition. */
function distinct<T>(items: readonly T[]): T[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}
