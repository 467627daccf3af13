import { PoiError } from '../../base/errors.js';
import { Mutex } from '../../base/mutex.js';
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
  readonly #mutex = new Mutex();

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
    const waiting = AbortSignal.timeout(longestWait);
    const run = () => this.#outer.transaction(work, {}, execution);
    return this.#mutex.run(run, waiting).catch((error: unknown) => {
      if (!(waiting.aborted && error instanceof PoiError && error.cause === waiting.reason))
        throw error;
      throw new PoiError(
        'pool_timeout',
        'A sandbox has one connection, and it did not come free.\nInside a transaction, use `tx` and not `db`.',
      );
    });
  }

  async close(): Promise<void> {}
}
