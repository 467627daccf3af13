import { backoff } from '../../base/duration.js';
import { messageOf, PoiError } from '../../base/errors.js';
import { pause } from '../../base/interrupt.js';
import type { ExecutionOptions, Executor } from '../session/executor.js';
import { isOutdatedPlan, type Session } from '../session/session.js';
import { Transaction, type TransactionOptions } from '../session/transaction.js';
import { SqlState, sqlStateOf } from '../wire/database-error.js';
import type { Reply, Request } from '../wire/exchange.js';
import type { Pool } from './pool.js';
import { checkingReplay, mustHaveReplayed } from './wal-position.js';

/** Runs each statement and each transaction on a session that it borrows from one server's pool. */
export class Pooled implements Executor {
  readonly #pool: Pool;

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  get isDown(): boolean {
    return this.#pool.isDown;
  }

  async run(request: Request, execution: ExecutionOptions): Promise<Reply> {
    const { signal, readOnly, position } = execution;
    const session = await this.#pool.acquire(signal);
    let sent = readOnly ? { ...request, readOnly } : request;
    try {
      if (position) await mustHaveReplayed(session, position, signal);
      if (position && session.connection.proxied)
        sent = { ...sent, before: [checkingReplay(position)] };
      let reply: Reply;
      try {
        reply = await session.run(sent, signal);
      } catch (error) {
        if (!isOutdatedPlan(error)) throw error;
        reply = await session.run(sent, signal);
      }
      if (!session.connection.inTransaction) return reply;
      throw new PoiError(
        'transaction_misused',
        "A statement began a transaction on a pooled connection, where the next one can't find it.\n" +
          'Use db.transaction(async (tx) => ...).',
      );
    } finally {
      this.#release(session, execution);
    }
  }

  async transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
    execution: ExecutionOptions,
  ): Promise<T> {
    const { retries = 10 } = options;
    const { signal, position } = execution;
    for (let attempt = 1; ; attempt++) {
      const session = await this.#pool.acquire(signal);
      const transaction = new Transaction(session, execution);
      let result: T;
      try {
        if (position) await mustHaveReplayed(session, position, signal);
        const checked = async () => {
          await transaction.run({ text: checkingReplay(position ?? 0n) }, execution);
          return await work(transaction);
        };
        result = await transaction.perform(
          position && session.connection.proxied ? checked : work,
          options,
        );
      } catch (error) {
        this.#release(session, execution);
        if (attempt > retries || !isWorthRetrying(error)) throw error;
        // A signal that ends the pause is reported by the pool.
        await pause(backoff(attempt, 10, 1000), signal).catch(() => {});
        continue;
      }
      this.#release(session, execution);
      await runCommitted(transaction.afterCommit);
      return result;
    }
  }

  close(signal: AbortSignal | undefined): Promise<void> {
    return this.#pool.close(signal);
  }

  #release(session: Session, { readOnly }: ExecutionOptions): void {
    if (session.refusesWrites && !readOnly) this.#pool.seekWritable();
    this.#pool.release(session);
  }
}

/** Runs every callback, even after one has failed: the commit can't be taken back. */
async function runCommitted(callbacks: readonly (() => unknown)[]): Promise<void> {
  const errors: unknown[] = [];
  for (const callback of callbacks) {
    try {
      await callback();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length === 0) return;
  throw new PoiError(
    'after_commit_failed',
    `The changes were committed, and then an afterCommit hook failed: ${messageOf(errors[0])}`,
    { cause: errors.length === 1 ? errors[0] : new AggregateError(errors), outcome: 'done' },
  );
}

function isWorthRetrying(error: unknown): boolean {
  if (error instanceof PoiError && error.outcome) return false;
  const state = sqlStateOf(error);
  return (
    state === SqlState.serializationFailure || state === SqlState.deadlock || isOutdatedPlan(error)
  );
}
