import { setTimeout as sleep } from 'node:timers/promises';
import { backoff } from '../../base/duration.js';
import { PoiError } from '../../base/errors.js';
import { pause } from '../../base/interrupt.js';
import type { CommandContext } from '../../context/context.js';
import type { Emit } from '../../context/events.js';
import { Connection } from '../../db/connection/connection.js';
import type { Target } from '../../url/target.js';

/** The advisory lock's two keys: "poi" in ASCII, and 1. Every release must use the same ones. */
const [space, key] = [0x706f69, 1];

const holder = `
  SELECT pg_catalog.concat_ws(', ', 'process ' || l.pid, nullif(a.application_name, ''), 'user ' || a.usename,
    'from ' || pg_catalog.host(a.client_addr), 'connected since ' || pg_catalog.date_trunc('second', a.backend_start))
  FROM pg_catalog.pg_locks l LEFT JOIN pg_catalog.pg_stat_activity a USING (pid)
  WHERE l.locktype = 'advisory' AND l.granted AND (l.classid, l.objid, l.objsubid) = (${space}, ${key}, 2)
    AND l.database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())`;

/** Does `work` under the migration lock. A context can take it any number of times. */
export async function withLock<T>(
  { connection, target, emit, signal }: CommandContext,
  work: () => Promise<T>,
): Promise<T> {
  await mustHaveOwnSession(connection, target);
  await takeLock(connection, emit, signal);
  try {
    return await work();
  } finally {
    // Closing would do it too, but a pooler keeps the server process, and may not reset it.
    await connection.rows('SELECT pg_catalog.pg_advisory_unlock_all()').catch(() => {});
  }
}

/**
 * Waits until no other runner is at work on this database. The lock lasts as long as the
 * connection that does the work, so neither can outlive the other.
 *
 * It polls: a waiting statement would hold a snapshot, a concurrent index build in the other runner
 * would wait for that, and the two would deadlock.
 */
async function takeLock(
  connection: Connection,
  emit: Emit,
  signal: AbortSignal | undefined,
): Promise<void> {
  let announced: string | undefined;
  for (let attempt = 1; (await connection.value(`SELECT ${tryLockSql}`)) !== 't'; attempt++) {
    const who = await connection.value(holder);
    if (who !== undefined && who !== announced)
      emit({
        type: 'notice',
        message: `Waiting for the migration lock, which another runner holds (${who}).`,
      });
    announced = who;
    await pause(backoff(attempt, 20, 500), signal);
  }
}

/** SQL that takes the lock, or takes it again, and says whether it has it. */
export const tryLockSql = `pg_catalog.pg_try_advisory_lock(${space}, ${key})`;

/** Under transaction pooling the lock would stay with a server process that others go on to use. */
async function mustHaveOwnSession(connection: Connection, target: Target): Promise<void> {
  if (!connection.proxied) return;
  const pidOf = async (each: Connection) =>
    Number(await each.value('SELECT pg_catalog.pg_backend_pid()'));
  const opening = Connection.open(target).catch(() => undefined);
  // In session mode, a full pool keeps a second client waiting.
  const other = await Promise.race([opening, sleep(2000, undefined, { ref: false })]);
  try {
    for (let round = 0; round < 5; round++) {
      if (
        (await pidOf(connection)) === connection.pid &&
        (!other || (await pidOf(other)) !== connection.pid)
      )
        continue;
      throw new PoiError(
        'pooler_unsupported',
        'This connection goes through a pooler in transaction mode, such as PgBouncer, where no lock can keep two runners apart.\n' +
          'Migrate over a direct connection, or one in session mode: pass it with --database-url.',
      );
    }
  } finally {
    void opening.then((opened) => opened?.close());
  }
}
