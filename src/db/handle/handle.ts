import type { Knex } from 'knex';
import { NotFoundError, PoiError, TooManyRowsError } from '../../base/errors.js';
import type { ExecutionOptions, Executor } from '../session/executor.js';
import { Transaction, type TransactionOptions } from '../session/transaction.js';
import {
  type CallbackWarning,
  emitWarnings,
  warningAsError,
} from '../statement/callback-warning.js';
import { type Compiled, knexStatement } from '../statement/knex-statement.js';
import type { ServerTypes } from '../statement/server-types.js';
import {
  type KnexQuery,
  type RowDecoder,
  type Runnable,
  type Statement,
  toStatement,
  type WithWarnings,
} from '../statement/statement.js';
import { decodedRows, type Reply, type Request, rowsAffected } from '../wire/exchange.js';
import type { Db, ReadDb } from './db.js';
import { type RowStream, streamOf } from './stream.js';

/** What all handles of one `connect()` share. */
export interface Services {
  readonly types: ServerTypes;
  readonly knexOn: (db: Handle) => Knex;
  readonly strictExpressions: () => boolean;
  /** Throws for a name that `withSchema` must not take. */
  readonly checkTenant: (name: string) => void;
}

type Query<Row> = Runnable<Row> | Pick<KnexQuery<Row>, 'toSQL'>;

/** The implementation of `Db` and `ReadDb`. */
export class Handle implements Db {
  readonly #executor: Executor;
  readonly #services: Services;
  readonly #execution: ExecutionOptions;
  #knex: Knex | undefined;

  constructor(executor: Executor, services: Services, execution: ExecutionOptions = {}) {
    this.#executor = executor;
    this.#services = services;
    this.#execution = execution;
  }

  static of(db: ReadDb): Handle {
    if (db instanceof Handle) return db;
    throw new PoiError(
      'usage',
      typeof db?.all === 'function'
        ? 'This database was not made by the copy of poi that the models import.\n' +
            'Install one version of poi-pg, and load the app and its models in one module format.'
        : 'The first argument must be the database.\nPass what connect() returned, or a transaction.',
    );
  }

  get readOnly(): ReadDb {
    return this.on(this.#executor, { readOnly: true });
  }

  get unprepared(): Handle {
    return this.on(this.#executor, { unprepared: true });
  }

  get knex(): Knex {
    this.#knex ??= this.#services.knexOn(this);
    return this.#knex;
  }

  /** The schema of `withSchema`. */
  get tenant(): string | undefined {
    return this.#execution.tenant;
  }

  /** The transaction that this handle is in, if it is in one. */
  get current(): Transaction | undefined {
    return this.#executor instanceof Transaction ? this.#executor : undefined;
  }

  /** A handle like this one, whose statements go to `executor`. */
  on(executor: Executor, execution?: ExecutionOptions): Handle {
    return new Handle(
      executor,
      this.#services,
      execution ? { ...this.#execution, ...execution } : this.#execution,
    );
  }

  withSignal(signal: AbortSignal): Handle {
    const outer = this.#execution.signal;
    return this.on(this.#executor, { signal: outer ? AbortSignal.any([outer, signal]) : signal });
  }

  withSchema(name: string): Handle {
    this.#services.checkTenant(name);
    return this.on(this.#executor, { tenant: name });
  }

  readonly #send = (request: Request): Promise<Reply> => {
    const { unprepared, tenant } = this.#execution;
    const planned = unprepared ? { ...request, once: true } : request;
    return this.#executor.run(
      tenant === undefined ? planned : { ...planned, tenant },
      this.#execution,
    );
  };

  /** Emits the warnings about a statement's callbacks, or throws under `strictExpressions`. */
  checkWarnings(warnings: readonly CallbackWarning[] | undefined): void {
    if (!warnings?.[0]) return;
    if (this.#services.strictExpressions()) throw warningAsError(warnings[0]);
    emitWarnings(warnings);
  }

  run(request: Request & WithWarnings): Promise<Reply> {
    this.checkWarnings(request.warnings);
    return request.structured?.some((value) => value !== undefined)
      ? this.#bindAndSend(request)
      : this.#send(request);
  }

  /** How to read the rows of a reply that was described. */
  async decoderOf<Row>(
    statement: Statement<Row>,
    { fields }: Pick<Reply, 'fields'>,
  ): Promise<RowDecoder<Row>> {
    if ('decode' in statement) return statement.decode;
    if ('decoderFor' in statement) return statement.decoderFor(fields);
    try {
      return await this.#services.types.decoderFor(fields, statement, this.#send);
    } catch (error) {
      if (this.current || this.#execution.readOnly || !(error instanceof PoiError)) throw error;
      const message = `The statement is done and committed, but the types of its result could not be looked up: ${error.message.split('\n')[0]}`;
      throw new PoiError(error.code, message, { cause: error, outcome: 'done' });
    }
  }

  async all<Row>(query: Query<Row>): Promise<Row[]> {
    const statement = statementOf(query);
    if ('decode' in statement) return decodedRows(await this.run(statement), statement.decode);
    const reply = await this.run({ ...statement, describe: true });
    if (reply.rows.length === 0) return [];
    const decode = await this.decoderOf(statement, reply);
    return reply.rows.map((row) => decode(row));
  }

  async one<Row>(query: Query<Row>): Promise<Row> {
    const rows = atMostOne(await this.all(query));
    if (rows.length === 1) return rows[0] as Row;
    throw new NotFoundError('The query found no row.\nUse db.maybeOne where there may be none.');
  }

  async maybeOne<Row>(query: Query<Row>): Promise<Row | undefined> {
    return atMostOne(await this.all(query))[0];
  }

  async execute(statement: Query<unknown>): Promise<number> {
    return rowsAffected(await this.run({ ...statementOf(statement), discardRows: true }));
  }

  stream<Row>(query: Query<Row>): RowStream<Row> {
    return streamOf(this, statementOf(query));
  }

  transaction<T>(work: (tx: Handle) => Promise<T>, options: TransactionOptions = {}): Promise<T> {
    return this.begin((tx) => tx.track(() => work(tx)), options);
  }

  /** A transaction, or a savepoint, for poi's own work. It saves the cost of `track`. */
  begin<T>(work: (tx: Handle) => Promise<T>, options: TransactionOptions = {}): Promise<T> {
    return this.#executor.transaction(
      (transaction) => work(this.on(transaction)),
      options,
      this.#execution,
    );
  }

  /**
   * Runs several statements as one. Where a transaction is open already it takes no savepoint, and
   * that transaction's other statements wait.
   */
  atomically<T>(work: (tx: Handle) => Promise<T>): Promise<T> {
    const { current } = this;
    if (!current) return this.begin(work);
    return current.exclusively((section) => work(this.on(current, { section })), this.#execution);
  }

  /** Runs a user's callback that may send statements by other handles, and so could deadlock with this one. */
  track<T>(work: () => T): T {
    return this.current ? this.current.track(work, this.#execution) : work();
  }

  close(): Promise<void> {
    return this.#executor.close(this.#execution.signal);
  }

  async #bindAndSend(request: Request): Promise<Reply> {
    return await this.#send(await this.#services.types.bind(request, this.#send));
  }
}

export function statementOf<Row>(query: Query<Row>): Statement<Row> {
  const given = query as
    | Partial<Runnable<Row> & { toSQL(): { toNative?(): Compiled } }>
    | undefined;
  const statement = given?.[toStatement]?.();
  if (statement) return statement;
  const compiled = given?.toSQL?.().toNative?.();
  if (compiled) return knexStatement(compiled);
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
