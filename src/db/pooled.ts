import { setTimeout as sleep } from 'node:timers/promises';
import { backoff } from '../base/duration.js';
import { messageOf, PoiError } from '../base/errors.js';
import { SqlState, sqlStateOf } from './database-error.js';
import type { Reply, Request } from './exchange.js';
import type { Executor, Manner } from './executor.js';
import type { Pool } from './pool.js';
import { isOutdatedPlan } from './session.js';
import { Transaction, type TransactionOptions } from './transaction.js';

/** Runs each statement and each transaction on a session that it borrows from one server's pool. */
export class Pooled implements Executor {
  readonly #pool: Pool;

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  async run(request: Request, { signal, readOnly }: Manner): Promise<Reply> {
    const session = await this.#pool.acquire(signal);
    const sent = readOnly ? { ...request, readOnly } : request;
    try {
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
      this.#pool.release(session);
    }
  }

  async transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
    manner: Manner,
  ): Promise<T> {
    const { retries = 10 } = options;
    for (let attempt = 1; ; attempt++) {
      const session = await this.#pool.acquire(manner.signal);
      const transaction = new Transaction(session, manner);
      let result: T;
      try {
        result = await transaction.perform(work, options);
      } catch (error) {
        this.#pool.release(session);
        if (attempt > retries || !isWorthRetrying(error)) throw error;
        await sleep(backoff(attempt, 10, 1000));
        continue;
      }
      this.#pool.release(session);
      await runCommitted(transaction.afterCommit);
      return result;
    }
  }

  close(): Promise<void> {
    return this.#pool.close();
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
    { cause: errors.length === 1 ? errors[0] : new AggregateError(errors) },
  );
}

function isWorthRetrying(error: unknown): boolean {
  const state = sqlStateOf(error);
  return (
    state === SqlState.serializationFailure || state === SqlState.deadlock || isOutdatedPlan(error)
  );
}
