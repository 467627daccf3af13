import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { pipeline } from 'node:stream';
import pg from 'pg';
import { atEnd } from './project.js';
import { query } from './query.js';
import { until } from './until.js';

const pgbouncer = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path));

/** Whether tests that need PgBouncer must be skipped. */
export const poolerAbsent: boolean = pgbouncer === undefined;

/**
 * Starts a pooler before the database at `url`, on a socket of its own, and returns its URL.
 * `settings` are lines of pgbouncer.ini, such as `pool_mode = transaction`.
 */
export async function poolerFor(url: string, settings: string): Promise<string> {
  const { host, port, user, password, database } = new pg.Client({ connectionString: url });
  const folder = mkdtempSync(join(tmpdir(), 'poi-pooler-'));
  // PgBouncer refuses to run as root, and the embedded server admits only the user who runs the
  // tests. So this process carries the pooler's connections, in a folder that is closed to others.
  const asRoot = process.getuid?.() === 0;
  const relay = createServer((inner) => {
    const outer = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    pipeline(inner, outer, inner, () => {});
  }).listen({ path: join(folder, '.s.PGSQL.5432'), writableAll: true });
  await once(relay, 'listening');
  if (asRoot) execFileSync('chown', ['nobody', folder]);

  const config = join(folder, 'pgbouncer.ini');
  writeFileSync(
    config,
    `[databases]
pooled = host=${folder} port=5432 dbname=${database} user=${user} ${password ? `password='${password}'` : ''}
[pgbouncer]
unix_socket_dir = ${folder}
listen_port = 6432
auth_type = any
${settings}`,
  );
  const asUser = asRoot ? ['-u', 'nobody'] : [];
  const child = spawn(pgbouncer ?? '', [...asUser, config], { stdio: 'ignore' });
  const ended = once(child, 'close');
  atEnd(async () => {
    child.kill('SIGKILL');
    await ended;
    relay.close();
    rmSync(folder, { recursive: true });
  });
  const pooled = `postgres://${user}@${encodeURIComponent(folder)}:6432/pooled`;
  await until(() => query(pooled, 'SELECT 1').catch(() => false));
  return pooled;
}
