import { setTimeout as sleep } from 'node:timers/promises';
import { PoiError } from '../../base/errors.js';
import type { ExecutionOptions, Executor } from '../session/executor.js';
import type { Transaction, TransactionOptions } from '../session/transaction.js';
import type { Reply, Request } from '../wire/exchange.js';

const longestWait = 30_000;

/**
 * Stands in for a pool, inside one transaction that will be rolled back. Each statement gets a
 * savepoint, so that a mistake costs nothing but itself. Nothing commits, so no `afterCommit` runs.
 */
export class Sandbox implements Executor {
  readonly #outer: Transaction;
  #last: Promise<unknown> = Promise.resolve();

  constructor(outer: Transaction) {
    this.#outer = outer;
  }

  run(request: Request, execution: ExecutionOptions): Promise<Reply> {
    return this.transaction((inner) => inner.run(request, execution), {}, execution);
  }

  transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    _options: TransactionOptions,
    execution: ExecutionOptions,
  ): Promise<T> {
    const before = this.#last;
    const result = turnAfter(before).then(() => this.#outer.transaction(work, {}, execution));
    this.#last = Promise.allSettled([before, result]);
    return result;
  }

  async close(): Promise<void> {}
}

async function turnAfter(before: Promise<unknown>): Promise<void> {
  if ((await Promise.race([before, sleep(longestWait, 'stuck', { ref: false })])) !== 'stuck')
    return;
  throw new PoiError(
    'pool_timeout',
    'A sandbox has one connection, and it did not come free.\nInside a transaction, use `tx` and not `db`.',
  );
}
