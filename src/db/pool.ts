import { formatDuration } from '../base/duration.js';
import { PoiError } from '../base/errors.js';
import { counted } from '../base/words.js';
import { abortedBy } from './abort.js';
import type { Session } from './session.js';

export interface PoolLimits {
  readonly size: number;
  /** How long a caller waits for a busy pool, in milliseconds. */
  readonly timeout: number;
}

interface Waiter {
  /** Without a session, the waiter is given the room to open one. */
  wake(session?: Session): void;
}

const idleLifetime = 30_000;

/**
 * Lends sessions, first come first served. It opens none until one is wanted, and an idle one never
 * keeps the process alive. pg's own pool can't open a client by way of several addresses and TLS
 * modes, and knows no AbortSignal.
 */
export class Pool {
  readonly #open: () => Promise<Session>;
  readonly #limits: PoolLimits;
  readonly #idle: Session[] = [];
  readonly #waiters = new Set<Waiter>();
  /** Sessions that are lent or being opened. */
  #busy = 0;
  /** The fewest idle sessions since the last sweep: so many were not needed. */
  #spare = 0;
  #sweeper: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #drained: (() => void) | undefined;

  constructor(open: () => Promise<Session>, limits: PoolLimits) {
    this.#open = open;
    this.#limits = limits;
  }

  async acquire(signal?: AbortSignal): Promise<Session> {
    if (this.#closing) {
      throw new PoiError('connection_closed', 'This database was closed.\nCall connect() again.');
    }
    if (signal?.aborted) throw abortedBy(signal);
    let session: Session | undefined;
    if (this.#busy < this.#limits.size) {
      this.#busy++;
      session = this.#takeIdle();
    } else {
      session = await this.#wait(signal);
    }
    try {
      return session ?? (await this.#open());
    } catch (error) {
      this.#vacate();
      throw error;
    }
  }

  release(session: Session): void {
    const { connection } = session;
    const reusable = connection.usable && !connection.inTransaction;
    if (!reusable) void connection.close();
    this.#vacate(reusable ? session : undefined);
  }

  /** Lets work that has been asked for finish, then closes every connection. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      if (this.#busy > 0) {
        await new Promise<void>((resolve) => {
          this.#drained = resolve;
        });
      }
      clearInterval(this.#sweeper);
      await Promise.all(this.#idle.splice(0).map(({ connection }) => connection.close()));
    })();
    return this.#closing;
  }

  #takeIdle(): Session | undefined {
    let session = this.#idle.pop();
    while (session && !session.connection.usable) {
      void session.connection.close();
      session = this.#idle.pop();
    }
    this.#spare = Math.min(this.#spare, this.#idle.length);
    session?.connection.keepAlive(true);
    return session;
  }

  #vacate(session?: Session): void {
    if (this.#waiters.size > 0) {
      const [next] = this.#waiters;
      next?.wake(session);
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
    for (const { connection } of this.#idle.splice(0, this.#spare)) void connection.close();
    this.#spare = this.#idle.length;
  }

  async #wait(signal: AbortSignal | undefined): Promise<Session | undefined> {
    const outcome = await new Promise<Session | undefined | 'gave up'>((resolve) => {
      const settle = (result: Session | undefined | 'gave up') => {
        this.#waiters.delete(waiter);
        clearTimeout(timer);
        signal?.removeEventListener('abort', giveUp);
        resolve(result);
      };
      const giveUp = () => settle('gave up');
      const waiter: Waiter = { wake: settle };
      const timer = setTimeout(giveUp, this.#limits.timeout);
      signal?.addEventListener('abort', giveUp);
      this.#waiters.add(waiter);
    });
    if (outcome !== 'gave up') return outcome;
    if (signal?.aborted) throw abortedBy(signal);
    const { size, timeout } = this.#limits;
    throw new PoiError(
      'pool_timeout',
      `No connection came free in ${formatDuration(timeout)}: the pool has ${counted(size, 'connection')}, all in use.\n` +
        'Look for a slow query, or for `db` used inside a transaction in place of `tx`; or raise poolSize.',
    );
  }
}
