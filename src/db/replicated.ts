import { PoiError } from '../base/errors.js';
import { SqlState, sqlStateOf } from './database-error.js';
import type { Reply, Request } from './exchange.js';
import type { Executor, Manner } from './executor.js';
import type { Transaction, TransactionOptions } from './transaction.js';

interface Replica {
  readonly executor: Executor;
  downUntil: number;
  /** How far it is known to have replayed the primary's log. */
  replayed: bigint;
}

/** How long a replica that failed is passed over. */
const restAfterFailure = 5000;

/** Sends read-only work to the replicas in turn, and all else, or what none can take, to the primary. */
export class Replicated implements Executor {
  readonly #primary: Executor;
  readonly #replicas: Replica[];
  readonly #readYourWrites: boolean;
  #turn = 0;
  /** A position past this handle's writes. Undefined when more may have happened since. */
  #written: Promise<bigint> | undefined = Promise.resolve(0n);

  constructor(primary: Executor, replicas: readonly Executor[], readYourWrites: boolean) {
    this.#primary = primary;
    this.#replicas = replicas.map((executor) => ({ executor, downUntil: 0, replayed: 0n }));
    this.#readYourWrites = readYourWrites;
  }

  run(request: Request, manner: Manner): Promise<Reply> {
    return this.#route(manner, (executor) => executor.run(request, manner));
  }

  transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
    manner: Manner,
  ): Promise<T> {
    const noted = (transaction: Transaction) => {
      // Ahead of the user's own afterCommit hooks, which may read.
      if (!manner.readOnly) transaction.afterCommit.push(() => this.#noteWrite());
      return work(transaction);
    };
    const run = (executor: Executor) => executor.transaction(noted, options, manner);
    // A standby can't run a serializable transaction.
    return options.isolation === 'serializable' ? run(this.#primary) : this.#route(manner, run);
  }

  async close(): Promise<void> {
    const executors = [this.#primary, ...this.#replicas.map(({ executor }) => executor)];
    await Promise.all(executors.map((executor) => executor.close()));
  }

  async #route<T>(manner: Manner, work: (executor: Executor) => Promise<T>): Promise<T> {
    if (!manner.readOnly) {
      try {
        return await work(this.#primary);
      } finally {
        this.#noteWrite();
      }
    }
    const needed = this.#readYourWrites ? await this.#writtenPosition() : 0n;
    const first = this.#turn++ % this.#replicas.length;
    for (const replica of [...this.#replicas.slice(first), ...this.#replicas.slice(0, first)]) {
      if (replica.downUntil > Date.now()) continue;
      try {
        if (replica.replayed < needed) {
          replica.replayed = await logPosition(replica.executor, 'pg_last_wal_replay_lsn');
        }
        if (replica.replayed >= needed) return await work(replica.executor);
      } catch (error) {
        // On a standby this state means that replay needed rows that the query was reading.
        if (sqlStateOf(error) === SqlState.serializationFailure) continue;
        if (!isOutage(error)) throw error;
        replica.downUntil = Date.now() + restAfterFailure;
        replica.replayed = 0n;
      }
    }
    return await work(this.#primary);
  }

  #noteWrite(): void {
    this.#written = undefined;
  }

  #writtenPosition(): Promise<bigint> {
    this.#written ??= logPosition(this.#primary, 'pg_current_wal_insert_lsn').catch(
      (error: unknown) => {
        this.#noteWrite();
        throw error;
      },
    );
    return this.#written;
  }
}

async function logPosition(executor: Executor, source: string): Promise<bigint> {
  const text = `SELECT pg_catalog.${source}() - '0/0'`;
  const { rows } = await executor.run({ text, values: [] }, {});
  return BigInt(rows[0]?.[0] ?? 0);
}

function isOutage(error: unknown): boolean {
  return (
    error instanceof PoiError &&
    (error.code === 'connection_failed' || error.code === 'connection_lost')
  );
}
