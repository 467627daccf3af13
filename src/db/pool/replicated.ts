import { unlessAborted } from '../../base/abort.js';
import { PoiError } from '../../base/errors.js';
import type { ExecutionOptions, Executor } from '../session/executor.js';
import type { Transaction, TransactionOptions } from '../session/transaction.js';
import { SqlState, sqlStateOf } from '../wire/database-error.js';
import type { Reply, Request } from '../wire/exchange.js';
import { closed } from './pool.js';
import type { Pooled } from './pooled.js';
import { isBehind, type WritePosition } from './wal-position.js';

type Work<T> = (executor: Executor, execution: ExecutionOptions) => Promise<T>;

/** Sends read-only work to the replicas in turn, and all else, or what none can take, to the primary. */
export class Replicated implements Executor {
  readonly #primary: Pooled;
  readonly #replicas: readonly Pooled[];
  /** Only under `readYourWrites`. */
  readonly #writes: WritePosition | undefined;
  /** A read may yet need another server, so `close` waits for these before it closes any. */
  readonly #reads = new Set<Promise<unknown>>();
  #closing = false;
  #turn = 0;

  constructor(primary: Pooled, replicas: readonly Pooled[], writes: WritePosition | undefined) {
    this.#primary = primary;
    this.#replicas = replicas;
    this.#writes = writes;
  }

  async run(request: Request, execution: ExecutionOptions): Promise<Reply> {
    if (execution.readOnly)
      return await this.#read(execution, (executor, how) => executor.run(request, how));
    const reply = await this.#write(() => this.#primary.run(request, execution));
    this.#writes?.noteWrite({ acknowledged: true });
    return reply;
  }

  transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
    execution: ExecutionOptions,
  ): Promise<T> {
    if (execution.readOnly) {
      const run: Work<T> = (executor, how) => executor.transaction(work, options, how);
      // A standby can't run a serializable transaction.
      return options.isolation === 'serializable'
        ? run(this.#primary, execution)
        : this.#read(execution, run);
    }
    const noted = (transaction: Transaction) => {
      // Ahead of the user's own afterCommit hooks, which may read.
      transaction.afterCommit.push(() => this.#writes?.noteWrite({ acknowledged: true }));
      return work(transaction);
    };
    return this.#write(() => this.#primary.transaction(noted, options, execution));
  }

  async close(signal: AbortSignal | undefined): Promise<void> {
    this.#closing = true;
    await unlessAborted(Promise.allSettled(this.#reads), signal).catch(() => {});
    this.#writes?.stop();
    await Promise.all([this.#primary, ...this.#replicas].map((server) => server.close(signal)));
  }

  async #write<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closing) throw closed();
    try {
      return await work();
    } catch (error) {
      // It may have been committed all the same.
      this.#writes?.noteWrite({ acknowledged: false });
      throw error;
    }
  }

  async #read<T>(execution: ExecutionOptions, work: Work<T>): Promise<T> {
    if (this.#closing) throw closed();
    const read = this.#route(execution, work);
    this.#reads.add(read);
    try {
      return await read;
    } finally {
      this.#reads.delete(read);
    }
  }

  async #route<T>(execution: ExecutionOptions, work: Work<T>): Promise<T> {
    const position = this.#writes ? await this.#writes.current(execution.signal) : 0n;
    if (position === undefined) return await work(this.#primary, execution);
    const first = this.#turn++ % this.#replicas.length;
    for (const replica of [...this.#replicas.slice(first), ...this.#replicas.slice(0, first)]) {
      if (replica.isDown) continue;
      try {
        return await work(replica, position > 0n ? { ...execution, position } : execution);
      } catch (error) {
        // On a standby this state means that replay needed rows that the query was reading.
        const hasConflict = sqlStateOf(error) === SqlState.serializationFailure;
        if (!(hasConflict || isBehind(error) || (isOutage(error) && replica.isDown))) throw error;
      }
    }
    return await work(this.#primary, execution);
  }
}

function isOutage(error: unknown): boolean {
  return (
    error instanceof PoiError &&
    (error.code === 'connection_failed' || error.code === 'connection_lost')
  );
}
