import { backoff, formatDuration } from '../../base/duration.js';
import { messageOf, PoiError } from '../../base/errors.js';
import { pause } from '../../base/interrupt.js';
import { redact } from '../../base/redact.js';
import type { CommandContext } from '../../context/context.js';
import { Connection } from '../../db/connection/connection.js';
import { SqlState, sqlStateOf } from '../../db/wire/database-error.js';

type Context = Pick<CommandContext, 'target' | 'connection' | 'emit' | 'signal'>;

const maxAttempts = 8;

const blockers = `
  SELECT pid, coalesce(state, 'unknown state'), pg_catalog.left(query, 200)
  FROM pg_catalog.pg_stat_activity WHERE pid = ANY (pg_catalog.pg_blocking_pids($1)) ORDER BY xact_start LIMIT 1`;

/**
 * While DDL waits for a lock, every later query on that table waits behind it. So a migration
 * gives up soon, lets those queries through, and tries again.
 */
export class LockRetry {
  /** A second connection, opened only once something takes long, to see what it waits for. */
  #monitor: Promise<Connection> | undefined;

  constructor(private readonly context: Context) {}

  /** @param attempt Must leave nothing behind when it fails. With no time limit, there is only one. */
  async retrying<T>(lockTimeout: number, attempt: () => Promise<T>): Promise<T> {
    const { emit, signal } = this.context;
    let blocker = 'another session';
    const look = (found: string) => {
      if (lockTimeout === 0 && found !== blocker)
        emit({ type: 'notice', message: `Waiting for ${found}` });
      blocker = found;
    };
    for (let count = 1; ; count++) {
      try {
        return await this.#watching(Math.min(250, lockTimeout / 3 || 1000), look, attempt);
      } catch (error) {
        const state = sqlStateOf(error);
        const blocked = state === SqlState.lockNotAvailable || state === SqlState.deadlock;
        if (!blocked || lockTimeout === 0 || !(error instanceof PoiError)) throw error;
        if (count === maxAttempts) {
          error.message = `${messageOf(error)}\nGave up after ${count} attempts, blocked by ${blocker}\nEnd that transaction, or wait longer with \`-- poi:lock-timeout 30s\`.`;
          throw error;
        }
        const delay = backoff(count, 400, 4000);
        emit({
          type: 'notice',
          message: `Blocked by ${blocker}\nStepped back to let other queries through; retrying in ${formatDuration(delay)} (attempt ${count + 1} of ${maxAttempts}).`,
        });
        await pause(delay, signal);
      }
    }
  }

  /** Does not await the monitor: a full pooler admits it only after the migration's connection has closed. */
  close(): void {
    void this.#monitor?.then(
      (connection) => connection.close(),
      () => {},
    );
  }

  async #watching<T>(
    interval: number,
    onBlocker: (description: string) => void,
    work: () => Promise<T>,
  ): Promise<T> {
    let looking = false;
    const timer = setInterval(async () => {
      if (looking) return;
      looking = true;
      try {
        this.#monitor ??= Connection.open(this.context.target);
        const [[pid, state, query] = []] = await (await this.#monitor).rows(blockers, [
          String(this.context.connection.pid),
        ]);
        if (pid)
          onBlocker(`process ${pid} (${state}): ${redact(query ?? '').replace(/\s+/g, ' ')}`);
        looking = false;
      } catch {
        // The server may allow no second connection. The migration does not depend on one.
      }
    }, interval);
    try {
      return await work();
    } finally {
      clearInterval(timer);
    }
  }
}
