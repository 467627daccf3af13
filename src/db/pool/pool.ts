import { abortedBy, afterAbort, gracePeriod, onAbort, unlessAborted } from '../../base/abort.js';
import { formatDuration } from '../../base/duration.js';
import { PoiError } from '../../base/errors.js';
import { counted } from '../../base/words.js';
import type { Session } from '../session/session.js';

export interface PoolLimits {
  readonly size: number;
  /** How long a caller waits for a busy pool, in milliseconds. */
  readonly timeout: number;
  /** The age at which a session is replaced, at the latest. 0 is never. */
  readonly lifetime: number;
}

/** It may abort `overdue`, with the error that the waiting caller is to get. */
export type Opener = (attempt: {
  signal: AbortSignal;
  overdue: AbortController;
  preferWritable: boolean;
}) => Promise<Session>;

/** `undefined` gives the waiter a free slot, in which to open a session. */
type Waiter = (given: Session | undefined | 'gave up') => void;

const idleLifetime = 30_000;

/** For how long a server counts as down after a connection to it has failed. */
const restAfterFailure = 5000;

/** How much longer one connection may take to open after its caller has given up. */
const overtime = 5000;

/** While every host is read-only, this keeps each refused write from opening a new connection. */
const shortestLifetime = 1000;

/**
 * Lends sessions, first come first served. It opens none until one is wanted, and an idle one never
 * keeps the process alive. pg's own pool can't open a client by way of several addresses and TLS
 * modes, and knows no AbortSignal.
 */
export class Pool {
  readonly #open: Opener;
  readonly #limits: PoolLimits;
  /** Every open session, with the times at which it was opened and is to be replaced. */
  readonly #sessions = new Map<Session, { readonly opened: number; expires: number }>();
  readonly #idle: Session[] = [];
  readonly #openings = new Set<AbortController>();
  /** The one opening that may go on without its caller. */
  #overdue: AbortController | undefined;
  readonly #waiters = new Set<Waiter>();
  /** Sessions that are lent or being opened. */
  #busy = 0;
  /** The fewest idle sessions since the last sweep: so many were not needed. */
  #spare = 0;
  #sweeper: NodeJS.Timeout | undefined;
  #downUntil = 0;
  #preferWritable = false;
  #closing: Promise<void> | undefined;
  #drained: (() => void) | undefined;

  constructor(open: Opener, limits: PoolLimits) {
    this.#open = open;
    this.#limits = limits;
  }

  /** Whether a connection has just failed. */
  get isDown(): boolean {
    return performance.now() < this.#downUntil;
  }

  async acquire(signal?: AbortSignal): Promise<Session> {
    if (this.#closing) throw closed();
    if (signal?.aborted) throw abortedBy(signal);
    if (this.#busy >= this.#limits.size)
      return (await this.#wait(signal)) ?? (await this.#openFor(signal));
    this.#busy++;
    return this.#takeIdle() ?? (await this.#openFor(signal));
  }

  release(session: Session): void {
    const { connection } = session;
    if (!connection.usable) this.#noteFailure();
    const reusable = this.#isFit(session) && !connection.inTransaction;
    if (!reusable) void this.#drop(session);
    this.#freeSlot(reusable ? session : undefined);
  }

  /** After a failover, the old primary may stay up and refuse writes. New connections can find the new one. */
  seekWritable(): void {
    this.#preferWritable = true;
    for (const [{ connection }, times] of this.#sessions) {
      const end = times.opened + (connection.openedReadOnly ? shortestLifetime : 0);
      times.expires = Math.min(times.expires, end);
    }
  }

  /** Lets work that has been asked for finish, or until the signal aborts. Then closes every connection. */
  async close(signal: AbortSignal | undefined): Promise<void> {
    this.#overdue?.abort();
    this.#closing ??= (async () => {
      if (this.#busy > 0) {
        await new Promise<void>((resolve) => {
          this.#drained = resolve;
        });
      }
      clearInterval(this.#sweeper);
      await Promise.all([...this.#sessions.keys()].map((session) => this.#drop(session)));
    })();
    const stopWatching = onAbort(signal, () => {
      for (const waiter of this.#waiters) waiter('gave up');
      for (const opening of this.#openings) opening.abort(closed());
      this.#drained?.();
    });
    await this.#closing.finally(stopWatching);
  }

  /** One attempt may outlast its caller, or callers with short limits would never get past a slow login. */
  async #openFor(signal: AbortSignal | undefined): Promise<Session> {
    const [opening, overdue] = [new AbortController(), new AbortController()];
    const watches = [
      afterAbort(signal, gracePeriod, () => overdue.abort()),
      afterAbort(overdue.signal, overtime, () => opening.abort()),
      onAbort(overdue.signal, () => {
        this.#noteFailure();
        if (this.#overdue || this.#closing) opening.abort();
        else this.#overdue = opening;
      }),
    ];
    this.#openings.add(opening);
    const opened = this.#openSession(opening.signal, overdue).finally(() => {
      for (const end of watches) end();
      this.#openings.delete(opening);
      if (this.#overdue === opening) this.#overdue = undefined;
    });
    try {
      return await unlessAborted(unlessAborted(opened, overdue.signal), signal);
    } catch (error) {
      opened.then(
        (session) => this.release(session),
        () => this.#freeSlot(),
      );
      throw overdue.signal.aborted ? overdue.signal.reason : error;
    }
  }

  async #openSession(signal: AbortSignal, overdue: AbortController): Promise<Session> {
    try {
      const session = await this.#open({ signal, overdue, preferWritable: this.#preferWritable });
      const opened = performance.now();
      // Sessions that were opened together must not all be replaced together.
      const lifetime = (this.#limits.lifetime || Infinity) * (1 - Math.random() / 4);
      this.#sessions.set(session, { opened, expires: opened + lifetime });
      return session;
    } catch (error) {
      this.#noteFailure();
      throw error;
    }
  }

  #noteFailure(): void {
    this.#downUntil = performance.now() + restAfterFailure;
  }

  #isFit(session: Session): boolean {
    const expires = this.#sessions.get(session)?.expires ?? 0;
    return session.connection.usable && performance.now() < expires;
  }

  #drop(session: Session): Promise<void> {
    this.#sessions.delete(session);
    return session.connection.close();
  }

  #takeIdle(): Session | undefined {
    let session = this.#idle.pop();
    while (session && !this.#isFit(session)) {
      void this.#drop(session);
      session = this.#idle.pop();
    }
    this.#spare = Math.min(this.#spare, this.#idle.length);
    session?.connection.keepAlive(true);
    return session;
  }

  #freeSlot(session?: Session): void {
    if (this.#waiters.size > 0) {
      const [next] = this.#waiters;
      next?.(session);
      return;
    }
    if (session) {
      session.connection.keepAlive(false);
      this.#idle.push(session);
      this.#sweeper ??= setInterval(() => this.#sweep(), idleLifetime).unref();
    }
    if (--this.#busy === 0) this.#drained?.();
  }

  #sweep(): void {
    for (const session of this.#idle.splice(0, this.#spare)) void this.#drop(session);
    this.#spare = this.#idle.length;
  }

  async #wait(signal: AbortSignal | undefined): Promise<Session | undefined> {
    const { size, timeout } = this.#limits;
    let isLate = false;
    const given = await new Promise<Parameters<Waiter>[0]>((resolve) => {
      const waiter: Waiter = (result) => {
        this.#waiters.delete(waiter);
        clearTimeout(timer);
        stopWatching();
        resolve(result);
      };
      const timer = setTimeout(() => {
        isLate = true;
        waiter('gave up');
      }, timeout);
      const stopWatching = onAbort(signal, () => waiter('gave up'));
      this.#waiters.add(waiter);
    });
    if (given !== 'gave up') return given;
    if (!isLate) throw signal?.aborted ? abortedBy(signal) : closed();
    throw new PoiError(
      'pool_timeout',
      `No connection came free in ${formatDuration(timeout)}: the pool has ${counted(size, 'connection')}, all in use.\n` +
        'Look for a slow query, or for `db` used inside a transaction in place of `tx`; or raise poolSize.',
    );
  }
}

export function closed(): PoiError {
  return new PoiError('connection_closed', 'This database was closed.\nCall connect() again.');
}
