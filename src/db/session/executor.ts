import type { Reply, Request } from '../wire/exchange.js';
import type { Section } from './section.js';
import type { Transaction, TransactionOptions } from './transaction.js';

/** The options that a handle applies to all its statements. */
export interface ExecutionOptions {
  readonly signal?: AbortSignal | undefined;
  /** The server refuses writes, and a replica may serve. */
  readonly readOnly?: boolean;
  /** Each statement is planned for its own values. */
  readonly unprepared?: boolean;
  /** The schema of `withSchema`. */
  readonly tenant?: string;
  /** How much of the primary's log a replica must have replayed. */
  readonly position?: bigint;
  /** The part of its transaction that the handle was made for. */
  readonly section?: Section;
}

/** Where statements go: to a pool, to the replicas, or into one transaction. */
export interface Executor {
  run(request: Request, execution: ExecutionOptions): Promise<Reply>;
  transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
    execution: ExecutionOptions,
  ): Promise<T>;
  close(signal: AbortSignal | undefined): Promise<void>;
}
