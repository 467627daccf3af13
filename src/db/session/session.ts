import { abortedBy, afterAbort, gracePeriod, onAbort } from '../../base/abort.js';
import { assertDefined } from '../../base/collections.js';
import { formatDuration } from '../../base/duration.js';
import { PoiError } from '../../base/errors.js';
import { Mutex } from '../../base/mutex.js';
import type { Target } from '../../url/target.js';
import { Connection, type OpenOptions } from '../connection/connection.js';
import { DatabaseError, SqlState, sqlStateOf } from '../wire/database-error.js';
import type { Reply, Request } from '../wire/exchange.js';
import { type Cancellation, commitsPartway, unreplicated, withOutcome } from '../wire/outcome.js';
import { StatementCache, unnamed } from '../wire/statement-cache.js';
import { callers } from './callers.js';
import { SearchPath, selectSearchPath } from './search-path.js';
import type { Section } from './section.js';
import { watchForSelfDeadlock } from './self-deadlock.js';

/** What `onQuery` hears about a statement, once it has ended. */
export interface QueryEvent {
  readonly sql: string;
  /** The parameters, in PostgreSQL's text form. */
  readonly values: readonly (string | null)[];
  readonly durationMs: number;
  readonly error?: unknown;
}

export interface SessionSettings {
  readonly tenants?: string | undefined;
  readonly prepare?: boolean | undefined;
  readonly statementTimeout?: number | undefined;
  readonly onQuery?: ((event: QueryEvent) => void) | undefined;
}

/** The codecs read one output format. A setting that is right already is left alone, for poolers. */
const pinFormats = `
  SELECT pg_catalog.set_config(name, value, false)
  FROM (VALUES ('DateStyle', 'ISO', 'ISO%'), ('IntervalStyle', 'postgres', 'postgres'),
    ('extra_float_digits', '1', '_'), ('bytea_output', 'hex', 'hex'),
    ('client_encoding', 'UTF8', 'UTF8')) AS wanted (name, value, pattern)
  WHERE pg_catalog.current_setting(name) NOT LIKE pattern
    OR pg_catalog.current_setting(name) = '0'`;

/** How long a transaction may send nothing before poi looks for a deadlock in the program. */
const idleLimit = 5000;

const outdated = new WeakSet<object>();

/** Whether a statement failed only because it was prepared before the schema changed. */
export function isOutdatedPlan(error: unknown): boolean {
  return error instanceof PoiError && (outdated.has(error) || isOutdatedPlan(error.cause));
}

/** A connection set up for an application: pinned formats, prepared statements, time limits. */
export class Session {
  readonly connection: Connection;
  /** Exposed here because transaction.ts is in browser bundles, which can't import `node:async_hooks`. */
  readonly callers = callers;
  readonly #settings: SessionSettings;
  readonly #statements: StatementCache | undefined;
  readonly #mutex = new Mutex();
  readonly #searchPath: SearchPath;
  #sent = 0;
  #refusedWrite = false;

  private constructor(connection: Connection, settings: SessionSettings, searchPath: SearchPath) {
    this.#searchPath = searchPath;
    this.connection = connection;
    this.#settings = settings;
    // Behind a pooler the next statement may reach a server process that never saw the name.
    const prepare = settings.prepare ?? !connection.proxied;
    this.#statements = prepare ? new StatementCache() : undefined;
  }

  static async open(
    target: Target,
    settings: SessionSettings,
    options: OpenOptions,
  ): Promise<Session> {
    let searchPath: SearchPath | undefined;
    const setUp = async (opened: Connection) => {
      const [found = []] = await opened.rows(`${pinFormats}; ${selectSearchPath}`);
      searchPath = await SearchPath.setUp(opened, target, settings.tenants, found);
    };
    const connection = await Connection.open(target, { ...options, setUp });
    return new Session(connection, settings, assertDefined(searchPath));
  }

  /** Whether a write was refused because the server, and not just the transaction, is read-only. */
  get refusesWrites(): boolean {
    // A pooler need not pass on what the server says of itself.
    return this.#refusedWrite && (this.connection.readOnly || this.connection.proxied);
  }

  /** Requests take turns here, so that a limit counts, and a cancel stops, only the one that is running. */
  run(request: Request, signal?: AbortSignal): Promise<Reply> {
    return this.#mutex.run(() => this.#runNow(request, signal), signal);
  }

  /** It is sent even if the signal has aborted. Closing the connection is the other way to roll back. */
  async rollBack(text: string, signal: AbortSignal | undefined): Promise<void> {
    const stopWatching = afterAbort(signal, gracePeriod, () => this.connection.giveUp());
    await this.run({ text, control: true }).catch(() => this.connection.close());
    stopWatching();
  }

  /** Calls `listener` after each `idleLimit` in which no statement ran. Returns a function that unsubscribes. */
  onIdle(listener: () => void): () => void {
    let seen = this.#sent;
    const timer = setInterval(() => {
      if (seen === this.#sent && !this.#mutex.locked) listener();
      seen = this.#sent;
    }, idleLimit);
    return () => clearInterval(timer);
  }

  async #runNow(given: Request, signal: AbortSignal | undefined): Promise<Reply> {
    if (signal?.aborted) throw abortedBy(signal);
    const request = this.#searchPath.apply(given);
    this.#sent++;
    // The transactions on other connections inside whose callbacks it was sent.
    const surrounding = callers.current().filter(({ session }) => session !== this);
    const reusable =
      request.values &&
      !request.portal &&
      !request.describeOnly &&
      !request.copyFrom &&
      !request.once;
    const preparation = (reusable && this.#statements?.preparationFor(request.text)) || unnamed;
    const started = this.#settings.onQuery ? performance.now() : 0;
    const sent = this.connection.send(request, preparation);
    const watch =
      signal || this.#settings.statementTimeout || surrounding.length > 0
        ? this.#watch(sent, request, signal, surrounding)
        : undefined;
    const cancellation = watch && (await watch);
    try {
      const reply = await sent;
      if (cancellation?.unreplicated) throw unreplicated(cancellation.reason);
      this.#report(request, started);
      return reply;
    } catch (failure) {
      const error = withOutcome(failure, cancellation);
      this.#refusedWrite ||= sqlStateOf(error) === SqlState.readOnlyTransaction;
      this.#statements?.forget(request.text);
      if (preparation.prepared && error instanceof DatabaseError && mayBeOutdated(error)) {
        this.#statements?.clear();
        outdated.add(error);
      }
      this.#report(request, started, error);
      throw error;
    }
  }

  /**
   * Waits until a statement has ended, and cancels it if a limit passes first.
   * The limit is kept here and not by `SET`, which a pooler would pass on to other clients.
   */
  async #watch(
    running: Promise<unknown>,
    { text }: Request,
    signal: AbortSignal | undefined,
    surrounding: readonly Section[],
  ): Promise<Cancellation | undefined> {
    const { connection } = this;
    const { statementTimeout = 0 } = this.#settings;
    const { inTransaction } = connection;
    let cancellation: Cancellation | undefined;
    let cancelling: Promise<void> | undefined;
    const stopWith = (reason: PoiError) => {
      if (cancellation) return;
      const begun = {
        reason,
        commitsPartway: commitsPartway(text, inTransaction),
        unreplicated: false,
      };
      cancellation = begun;
      const stopListening = connection.onNotice(({ message }) => {
        begun.unreplicated ||= message.includes('synchronous replication');
      });
      cancelling = connection.cancel(running, gracePeriod).finally(stopListening);
    };
    const timer =
      statementTimeout > 0
        ? setTimeout(() => stopWith(timedOut(statementTimeout)), statementTimeout)
        : undefined;
    const watches = [
      onAbort(signal, (aborted) => stopWith(abortedBy(aborted))),
      ...surrounding.map((section) =>
        watchForSelfDeadlock({ section, connection, text }, stopWith),
      ),
    ];
    await running.catch(() => {});
    for (const end of watches) end();
    clearTimeout(timer);
    await cancelling;
    return cancellation;
  }

  #report({ text, values = [] }: Request, started: number, error?: unknown): void {
    const { onQuery } = this.#settings;
    if (!onQuery) return;
    try {
      const durationMs = performance.now() - started;
      onQuery({ sql: text, values, durationMs, ...(error !== undefined && { error }) });
    } catch (fault) {
      // Throwing would tell the caller that a write had failed, when only its logging did.
      process.emitWarning(fault instanceof Error ? fault : String(fault));
    }
  }
}

/** A changed result type, a lost statement, or a parameter whose type is no longer the column's. */
function mayBeOutdated({ sqlState, context }: DatabaseError): boolean {
  return context === undefined && /^(0A000|26000|42804|42883|42704|XX000)$/.test(sqlState);
}

function timedOut(limit: number): PoiError {
  return new PoiError(
    'statement_timeout',
    `The statement was cancelled after ${formatDuration(limit)}.\n` +
      'Make it faster, or raise statementTimeout in connect().',
  );
}
