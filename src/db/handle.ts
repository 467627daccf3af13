import { NotFoundError, PoiError, TooManyRowsError } from '../base/errors.js';
import type { Db, ReadDb } from './db.js';
import type { DescribedRows } from './described.js';
import { type Reply, type Request, rowsAffected } from './exchange.js';
import type { Executor, Manner } from './executor.js';
import { type Runnable, type Statement, toStatement } from './statement.js';
import { Transaction, type TransactionOptions } from './transaction.js';

/** What stands behind every `Db` and `ReadDb`. */
export class Handle implements Db {
  readonly #executor: Executor;
  readonly #described: DescribedRows;
  readonly #manner: Manner;
  #lastAtomic: Promise<unknown> | undefined;

  constructor(executor: Executor, described: DescribedRows, manner: Manner = {}) {
    this.#executor = executor;
    this.#described = described;
    this.#manner = manner;
  }

  static of(db: ReadDb): Handle {
    if (db instanceof Handle) return db;
    throw new PoiError(
      'usage',
      'The first argument must be the database.\nPass what connect() returned, or a transaction.',
    );
  }

  get readOnly(): ReadDb {
    return new Handle(this.#executor, this.#described, { ...this.#manner, readOnly: true });
  }

  /** The transaction that this handle is in, if it is in one. */
  get current(): Transaction | undefined {
    return this.#executor instanceof Transaction ? this.#executor : undefined;
  }

  withSignal(signal: AbortSignal): Db {
    const outer = this.#manner.signal;
    return new Handle(this.#executor, this.#described, {
      ...this.#manner,
      signal: outer ? AbortSignal.any([outer, signal]) : signal,
    });
  }

  run(request: Request): Promise<Reply> {
    return this.#executor.run(request, this.#manner);
  }

  async all<Row>(query: Runnable<Row>): Promise<Row[]> {
    const statement = statementOf(query);
    const { text, values } = statement;
    if ('decode' in statement)
      return (await this.run({ text, values })).rows.map((row) => statement.decode(row));
    const { rows, fields } = await this.run({ text, values, describe: true });
    if (rows.length === 0) return [];
    const decode = await this.#described.decoderFor(fields, (request) => this.run(request));
    return rows.map((row) => statement.refine(decode(row)));
  }

  async one<Row>(query: Runnable<Row>): Promise<Row> {
    const rows = atMostOne(await this.all(query));
    if (rows.length === 1) return rows[0] as Row;
    throw new NotFoundError('The query found no row.\nUse db.maybeOne where there may be none.');
  }

  async maybeOne<Row>(query: Runnable<Row>): Promise<Row | undefined> {
    return atMostOne(await this.all(query))[0];
  }

  async execute(statement: Runnable<unknown>): Promise<number> {
    const { text, values } = statementOf(statement);
    return rowsAffected(await this.run({ text, values, discardRows: true }));
  }

  transaction<T>(work: (tx: Handle) => Promise<T>, options: TransactionOptions = {}): Promise<T> {
    const inside = (transaction: Transaction) =>
      work(new Handle(transaction, this.#described, this.#manner));
    return this.#executor.transaction(inside, options, this.#manner);
  }

  /**
   * Runs several statements as one, without the cost of a savepoint where a transaction is open
   * already. There they take turns, since a row lock does not hold off its own transaction.
   */
  async atomically<T>(work: (tx: Handle) => Promise<T>): Promise<T> {
    if (!this.current) return await this.transaction(work);
    // A handle of its own lets the work, such as a hook, call this again without waiting for itself.
    const start = () => work(new Handle(this.#executor, this.#described, this.#manner));
    const result = this.#lastAtomic ? this.#lastAtomic.then(start, start) : start();
    this.#lastAtomic = result;
    return await result;
  }

  close(): Promise<void> {
    return this.#executor.close();
  }
}

function statementOf<Row>(query: Runnable<Row>): Statement<Row> {
  if (typeof query?.[toStatement] === 'function') return query[toStatement]();
  throw new PoiError(
    'query_invalid',
    'That is not something that poi can run.\nWrite SQL with the tag: sql`select ...`.',
  );
}

function atMostOne<Row>(rows: Row[]): Row[] {
  if (rows.length <= 1) return rows;
  throw new TooManyRowsError(
    `The query found ${rows.length} rows, where one is allowed.\nUse db.all, or narrow it.`,
  );
}
