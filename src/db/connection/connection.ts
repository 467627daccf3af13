import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { abortedBy, gracePeriod, onAbort } from '../../base/abort.js';
import { messageOf, PoiError } from '../../base/errors.js';
import { Mutex } from '../../base/mutex.js';
import { type Address, describeAddress, type Target } from '../../url/target.js';
import { SourceFailure } from '../wire/copy-in.js';
import { DatabaseError, SqlState, sqlStateOf } from '../wire/database-error.js';
import {
  Exchange,
  OversizedResult,
  type Preparation,
  type Reply,
  type Request,
  type TextRow,
} from '../wire/exchange.js';
import { ConnectionLost } from '../wire/outcome.js';
import { mustFitOneMessage, resultTooLarge } from '../wire/oversized.js';
import { unnamed } from '../wire/statement-cache.js';
import { cancellerOf } from './cancel.js';
import { ConnectFailure, noAnswer } from './connect-failure.js';
import { dial, type Password } from './dial.js';
import { hostsToTry, noteAnswer, noteSilence, type SessionKind } from './hosts.js';

export interface Notice {
  readonly severity: string;
  readonly sqlState: string;
  readonly message: string;
  readonly detail: string | undefined;
  readonly hint: string | undefined;
}

type PgNotice = Record<'severity' | 'code' | 'message' | 'detail' | 'hint', string | undefined>;

export interface OpenOptions {
  readonly signal?: AbortSignal | undefined;
  /** Aborts when the caller has stopped waiting. The host that is being tried then goes last for a while. */
  readonly overdue?: AbortSignal;
  /** Overrides the target's. */
  readonly password?: Password | undefined;
  /** Of several hosts, one that is read-only is taken only if all are. */
  readonly preferWritable?: boolean;
  /** Counts as a part of connecting, and so falls under its limits. */
  readonly setUp?: (connection: Connection) => Promise<void>;
}

/** What pg's client has beyond its declared types. */
interface Client extends pg.Client {
  readonly processID: number;
  readonly readyForQuery: boolean;
  ref(): void;
  unref(): void;
}

const greeting = `SELECT pg_catalog.pg_backend_pid(), pg_catalog.pg_is_in_recovery(),
  pg_catalog.current_setting('transaction_read_only'), pg_catalog.current_setting('server_version_num')`;

/** A cancel request that arrives just before its statement does is lost, so it is sent again. */
const cancelInterval = 200;

/** One session on a server. Requests run one after another, in the order in which they are made. */
export class Connection {
  readonly #client: Client;
  readonly #address: Address;
  #lost: Error | undefined;
  #pid = 0;
  #serverVersion = 0;
  readonly #mutex = new Mutex();
  readonly #requestCancel: () => Promise<void>;
  #openedReadOnly = false;
  #turnedReadOnly = false;

  private constructor(client: pg.Client, address: Address) {
    this.#client = client as Client;
    this.#address = address;
    this.#requestCancel = cancellerOf(client, address);
    client.on('error', (error) => {
      this.#lost ??= error;
    });
    client.connection.on('parameterStatus', ({ parameterName, parameterValue }) => {
      if (/^(default_transaction_read_only|in_hot_standby)$/.test(parameterName))
        this.#turnedReadOnly = parameterValue === 'on';
    });
  }

  /** Connects to the first of the target's addresses that will serve. */
  static async open(target: Target, options: OpenOptions = {}): Promise<Connection> {
    let failure: unknown;
    for (const { kind, address } of hostsToTry(target, options.preferWritable ?? false)) {
      try {
        return await Connection.#openAt(target, address, kind, options);
      } catch (error) {
        if (!(error instanceof ConnectFailure && error.transient) || options.signal?.aborted)
          throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** `connect_timeout` lasts until the first answers are in, which a full pooler can hold back. */
  static async #openAt(
    target: Target,
    address: Address,
    kind: SessionKind,
    { signal, overdue, password, setUp }: OpenOptions,
  ): Promise<Connection> {
    const attempt = new AbortController();
    const { connectTimeout } = target;
    const timer =
      connectTimeout > 0
        ? setTimeout(() => attempt.abort(noAnswer(address, 'connect_timeout')), connectTimeout)
        : undefined;
    const watches = [
      onAbort(overdue?.aborted ? undefined : overdue, () => noteSilence(address)),
      onAbort(signal, (given) =>
        attempt.abort(given.reason instanceof PoiError ? given.reason : abortedBy(given)),
      ),
    ];
    let connection: Connection | undefined;
    try {
      connection = new Connection(
        await dial(target, address, { signal: attempt.signal, password }),
        address,
      );
      await connection.#greet(kind);
      await setUp?.(connection);
      noteAnswer(address);
      return connection;
    } catch (error) {
      void connection?.close();
      attempt.signal.throwIfAborted();
      throw error instanceof ConnectionLost
        ? new ConnectFailure(error.message, true, error.cause)
        : error;
    } finally {
      clearTimeout(timer);
      for (const end of watches) end();
    }
  }

  /** The server process that answered first. */
  get pid(): number {
    return this.#pid;
  }

  /** Such as 180002. */
  get serverVersion(): number {
    return this.#serverVersion;
  }

  /** A pooler or proxy makes up its own process id for the client. */
  get proxied(): boolean {
    return this.#client.processID !== this.#pid;
  }

  get usable(): boolean {
    return this.#lost === undefined;
  }

  get openedReadOnly(): boolean {
    return this.#openedReadOnly;
  }

  /** Whether the server refuses all writes, as far as it has said. */
  get readOnly(): boolean {
    return this.#openedReadOnly || this.#turnedReadOnly;
  }

  /** As of the last request that was answered. */
  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I';
  }

  async send(request: Request, preparation: Preparation = unnamed): Promise<Reply> {
    mustFitOneMessage(request);
    let exchange: Exchange | undefined;
    try {
      return await this.#mutex.run(
        () =>
          new Promise<Reply>((resolve, reject) => {
            exchange = new Exchange(request, preparation, resolve, (error) =>
              this.#onceReady(() => reject(error)),
            );
            this.#client.query(exchange);
          }),
      );
    } catch (error) {
      // Errors are made here, after the wait, so that their stack leads back to the caller.
      if (error instanceof SourceFailure) throw error.cause;
      throw this.#explain(error, exchange?.isSent === true && this.#commits(request));
    }
  }

  /** For poi's own SQL. Without values the text may hold several statements. */
  async rows(text: string, values?: readonly (string | null)[]): Promise<TextRow[]> {
    return (await this.send(values ? { text, values } : { text })).rows;
  }

  /** The first column of the first row. */
  async value(text: string, values?: readonly (string | null)[]): Promise<string | undefined> {
    return (await this.rows(text, values))[0]?.[0] ?? undefined;
  }

  /**
   * Lends pg's own client to a library that needs one.
   *
   * @internal Its declaration would need pg's types, which users don't have.
   */
  withClient<T>(work: (client: pg.Client) => Promise<T>): Promise<T> {
    return this.#mutex.run(() => work(this.#client));
  }

  /** Returns a function that unsubscribes. */
  onNotice(listener: (notice: Notice) => void): () => void {
    const hear = ({ severity = 'NOTICE', code = '', message = '', detail, hint }: PgNotice) =>
      listener({ severity, sqlState: code, message, detail, hint });
    this.#client.on('notice', hear);
    return () => this.#client.off('notice', hear);
  }

  /**
   * Asks the server to stop what is `running`. If that has not ended within `limit` milliseconds, the
   * connection is closed. It is also closed if a cancel request is still in flight, since that could hit the next statement.
   */
  async cancel(running: Promise<unknown>, limit: number): Promise<void> {
    let isOver = false;
    const ended = Promise.allSettled([running]).then(() => {
      isOver = true;
    });
    const ask = async () => {
      while (!isOver && this.usable) {
        await this.#requestCancel();
        await Promise.race([ended, sleep(cancelInterval, undefined, { ref: false })]);
      }
    };
    if (!(await endsWithin(limit, ask()))) this.giveUp();
  }

  /** Whether this connection keeps the process alive. */
  keepAlive(keep: boolean): void {
    if (keep) this.#client.ref();
    else this.#client.unref();
  }

  async close(): Promise<void> {
    this.#lost ??= new Error('it was closed');
    if (!(await endsWithin(gracePeriod, this.#client.end()))) this.giveUp();
  }

  /** Closes the connection without waiting for the server. A running request fails. */
  giveUp(): void {
    this.#lost ??= new Error('the server did not answer in time');
    this.#client.connection.stream.destroy();
  }

  async #greet(kind: SessionKind): Promise<void> {
    const [[pid, recovering, readOnly, version] = []] = await this.rows(greeting);
    this.#pid = Number(pid);
    this.#serverVersion = Number(version);
    this.#openedReadOnly = readOnly === 'on';
    const is = {
      any: true,
      primary: recovering === 'f',
      standby: recovering === 't',
      'read-only': readOnly === 'on',
      'read-write': readOnly === 'off',
    };
    if (is[kind]) return;
    const server = describeAddress(this.#address);
    throw new ConnectFailure(
      `The server at ${server} is not ${kind}, as target_session_attrs demands.`,
      true,
    );
  }

  /** After an error the server says that it is ready, or hangs up. Only that tells whether the session lives. */
  #onceReady(listener: () => void): void {
    const { connection: wire, readyForQuery } = this.#client;
    if (readyForQuery || wire.stream.destroyed || !this.usable) {
      listener();
      return;
    }
    const call = () => {
      wire.off('readyForQuery', call).off('end', call);
      listener();
    };
    wire.on('readyForQuery', call).on('end', call);
  }

  /** Whether the server would commit something by carrying out a request. */
  #commits({ text, control, readOnly, describeOnly }: Request): boolean {
    if (readOnly || describeOnly) return false;
    return /(^|;)\s*(commit|end)\b/i.test(text) || !(control || this.inTransaction);
  }

  #explain(error: unknown, mayHaveCommitted: boolean): PoiError {
    if (error instanceof OversizedResult) return resultTooLarge();
    let cause = this.#lost ?? (error instanceof Error ? error : new Error(String(error)));
    if (error instanceof pg.DatabaseError) {
      const refusal = new DatabaseError(error, adviceOn(error));
      // After an ERROR the statement has failed for certain. Classes 57P and 08 mean that the session ended instead.
      if (this.usable || (error.severity === 'ERROR' && !/^(57P|08)/.test(refusal.sqlState)))
        return refusal;
      cause = refusal;
    }
    this.#lost = cause;
    const message = `The connection to ${describeAddress(this.#address)} was lost: ${messageOf(cause)}`;
    return new ConnectionLost(message, cause, mayHaveCommitted);
  }
}

/** Its timer keeps the process alive meanwhile. */
async function endsWithin(limit: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, limit, false);
  });
  return await Promise.race([work.then(() => true), late]).finally(() => clearTimeout(timer));
}

function adviceOn(error: pg.DatabaseError): string | undefined {
  if (error.code !== SqlState.failedTransaction) return undefined;
  return (
    'An earlier statement failed, and PostgreSQL allows nothing more in its transaction. To go on ' +
    'after a failure, put that statement in a nested transaction: tx.transaction(...).'
  );
}

/** Runs `work` on a connection of its own. */
export async function withConnection<T>(
  target: Target,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await Connection.open(target);
  try {
    return await work(connection);
  } finally {
    await connection.close();
  }
}

export function isMissingDatabase(error: unknown): boolean {
  return sqlStateOf(error) === SqlState.unknownDatabase;
}
