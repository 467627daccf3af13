import type { Knex } from 'knex';
import type { TransactionOptions } from '../session/transaction.js';
import type { KnexQuery, Readable, Runnable } from '../statement/statement.js';
import type { RowStream } from './stream.js';

/** A database that can only be read. Writes on it don't compile, and the server refuses them too. */
export interface ReadDb {
  /** Every row. */
  all<Row>(query: Readable<Row> | KnexQuery<Row>): Promise<Row[]>;
  /** Exactly one row, or throws `NotFoundError` or `TooManyRowsError`. */
  one<Row>(query: Readable<Row> | KnexQuery<Row>): Promise<Row>;
  /** At most one row, or throws `TooManyRowsError`. */
  maybeOne<Row>(query: Readable<Row> | KnexQuery<Row>): Promise<Row | undefined>;
  /**
   * Rows from a cursor on the server, in constant memory. Leaving the loop frees the connection.
   *
   * @example
   * for await (const row of db.stream(sql`select * from users`)) console.log(row);
   */
  stream<Row>(query: Readable<Row> | KnexQuery<Row>): RowStream<Row>;
  /** Several reads in one read-only transaction. */
  transaction<T>(work: (tx: ReadDb) => Promise<T>, options?: TransactionOptions): Promise<T>;
  /** The same database, whose statements are cancelled on the server once the signal aborts. */
  withSignal(signal: AbortSignal): ReadDb;
  /**
   * The same database, with models, queries, SQL files and knex pointed at one tenant's schema.
   *
   * @example
   * await Note.filter(db.withSchema('org_acme'));
   */
  withSchema(name: string): ReadDb;
  readonly readOnly: ReadDb;
  /**
   * The same database, where the server plans each statement for its own values and caches no plan.
   *
   * @example
   * await Job.findFirst(db.unprepared, { state: 'failed' });
   */
  readonly unprepared: ReadDb;
}

/** A database, or a transaction on one. */
export interface Db extends ReadDb {
  all<Row>(query: Runnable<Row> | KnexQuery<Row>): Promise<Row[]>;
  one<Row>(query: Runnable<Row> | KnexQuery<Row>): Promise<Row>;
  maybeOne<Row>(query: Runnable<Row> | KnexQuery<Row>): Promise<Row | undefined>;
  stream<Row>(query: Runnable<Row> | KnexQuery<Row>): RowStream<Row>;
  /** Returns the number of rows affected. */
  execute(statement: Runnable<unknown> | Pick<KnexQuery<unknown>, 'toSQL'>): Promise<number>;
  /**
   * Commits when `work` returns and rolls back when it throws. Inside another transaction it is a
   * savepoint. After a serialization failure or a deadlock, `work` runs again from the start.
   *
   * @example
   * await db.transaction(async (tx) => {
   *   const user = await User.create(tx, { email, username });
   *   await Contact.create(tx, { userId: user.id, email });
   * });
   */
  transaction<T>(work: (tx: Db) => Promise<T>, options?: TransactionOptions): Promise<T>;
  withSignal(signal: AbortSignal): Db;
  withSchema(name: string): Db;
  /** Served by the replicas where there are any. A transaction's stays in that transaction. */
  readonly readOnly: ReadDb;
  readonly unprepared: Db;
  /** A knex on these connections, or in this transaction. It knows columns by their SQL names. */
  readonly knex: Knex;
  /** Waits for the work that has been started, then closes the connections. */
  close(): Promise<void>;
}
