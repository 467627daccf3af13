import { connect as openSocket } from 'node:net';
import pg from 'pg';
import { messageOf, PoiError } from '../base/errors.js';
import { type Address, describeAddress, isSocket, type Target } from '../project/target.js';
import { ConnectFailure } from './connect-failure.js';
import { SourceFailure } from './copy-in.js';
import { DatabaseError, SqlState, sqlStateOf } from './database-error.js';
import { dial } from './dial.js';
import {
  Exchange,
  OversizedResult,
  type Plan,
  type Reply,
  type Request,
  type TextRow,
} from './exchange.js';
import { Mutex } from './mutex.js';
import { mustFitOneMessage, resultTooLarge } from './oversized.js';
import { unnamed } from './statement-cache.js';

export interface Notice {
  readonly severity: string;
  readonly sqlState: string;
  readonly message: string;
  readonly detail: string | undefined;
  readonly hint: string | undefined;
}

type PgNotice = Record<'severity' | 'code' | 'message' | 'detail' | 'hint', string | undefined>;

/** What pg's client has beyond its declared types. */
interface Client extends pg.Client {
  readonly processID: number;
  readonly secretKey: number;
  ref(): void;
  unref(): void;
}

const greeting = `SELECT pg_catalog.pg_backend_pid(), pg_catalog.pg_is_in_recovery(),
  pg_catalog.current_setting('transaction_read_only'), pg_catalog.current_setting('server_version_num')`;

const cancelRequestCode = 80877102;

/** One session on a server. Requests run one after another, in the order in which they are made. */
export class Connection {
  readonly #client: Client;
  readonly #address: Address;
  #lost: Error | undefined;
  #pid = 0;
  #serverVersion = 0;
  readonly #mutex = new Mutex();

  private constructor(client: pg.Client, address: Address) {
    this.#client = client as Client;
    this.#address = address;
    client.on('error', (error) => {
      this.#lost ??= error;
    });
  }

  /** Connects to the first of the target's addresses that will serve. */
  static async open(target: Target): Promise<Connection> {
    let failure: unknown;
    const { sessionKind, addresses } = target;
    const rounds = sessionKind === 'prefer-standby' ? (['standby', 'any'] as const) : [sessionKind];
    const tries = rounds.flatMap((kind) => addresses.map((address) => ({ kind, address })));
    for (const { kind, address } of tries) {
      try {
        const connection = new Connection(await dial(target, address), address);
        await connection.#greet(kind);
        return connection;
      } catch (error) {
        if (!(error instanceof ConnectFailure && error.passing)) throw error;
        failure = error;
      }
    }
    throw failure;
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

  /** As of the last request that succeeded. */
  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I';
  }

  async send(request: Request, plan: Plan = unnamed): Promise<Reply> {
    mustFitOneMessage(request);
    try {
      return await this.#mutex.run(
        () =>
          new Promise<Reply>((resolve, reject) =>
            this.#client.query(new Exchange(request, plan, resolve, reject)),
          ),
      );
    } catch (error) {
      // Errors are made here, after the wait, so that their stack leads back to the caller.
      throw error instanceof SourceFailure ? error.cause : this.#explain(error);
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

  /** Returns a function that ends the listening. */
  onNotice(listener: (notice: Notice) => void): () => void {
    const hear = ({ severity = 'NOTICE', code = '', message = '', detail, hint }: PgNotice) =>
      listener({ severity, sqlState: code, message, detail, hint });
    this.#client.on('notice', hear);
    return () => this.#client.off('notice', hear);
  }

  /** Asks the server to stop the running statement. It needs no login, and passes through poolers. */
  cancel(): Promise<void> {
    const { host, port } = this.#address;
    const request = Buffer.alloc(16);
    const words = [
      request.length,
      cancelRequestCode,
      this.#client.processID,
      this.#client.secretKey,
    ];
    for (const [index, word] of words.entries()) request.writeInt32BE(word, index * 4);
    return new Promise((resolve) => {
      const socket = isSocket(this.#address)
        ? openSocket(`${host}/.s.PGSQL.${port}`)
        : openSocket(port, host);
      socket.setTimeout(5000, () => socket.destroy());
      socket.on('error', () => {}).on('close', () => resolve());
      socket.resume().write(request);
    });
  }

  /** Whether this connection keeps the process alive. */
  keepAlive(keep: boolean): void {
    if (keep) this.#client.ref();
    else this.#client.unref();
  }

  async close(): Promise<void> {
    this.#lost ??= new Error('it was closed');
    this.#client.ref();
    await this.#client.end();
  }

  async #greet(kind: Exclude<Target['sessionKind'], 'prefer-standby'>): Promise<void> {
    try {
      const [[pid, recovering, readOnly, version] = []] = await this.rows(greeting);
      this.#pid = Number(pid);
      this.#serverVersion = Number(version);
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
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  #explain(error: unknown): PoiError {
    if (error instanceof OversizedResult) return resultTooLarge();
    const refusal =
      error instanceof pg.DatabaseError ? new DatabaseError(error, adviceOn(error)) : undefined;
    // Classes 57P and 08 end the session. The severity would say so too, but it is translated.
    if (refusal && !/^(57P|08(?!P01)|25P0[34])/.test(refusal.sqlState)) return refusal;
    this.#lost ??= refusal ?? (error instanceof Error ? error : new Error(String(error)));
    return new PoiError(
      'connection_lost',
      `The connection to ${describeAddress(this.#address)} was lost: ${messageOf(this.#lost)}`,
      { cause: this.#lost },
    );
  }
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
