import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { pipeline } from 'node:stream';
import pg from 'pg';
import { status } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { atEnd } from '../support/project.js';
import { query } from '../support/query.js';
import { failure, Migrating, until } from './support.js';

const pgbouncer = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path));

/** Starts a pooler before the project's database, on a socket of its own, and returns its URL. */
async function poolerFor({ url }: Migrating, settings: string) {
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

describe.skipIf(!pgbouncer).concurrent('behind PgBouncer', () => {
  test.each([
    'pool_mode = transaction',
    'pool_mode = transaction\ndefault_pool_size = 1',
    'pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3',
    'pool_mode = statement',
  ])('up is refused and status works, with %j', async (settings) => {
    const project = await Migrating.of('CREATE TABLE t ()');
    const url = await poolerFor(project, settings);
    expect((await failure(project.up({ url }))).code).toBe('pooler_unsupported');
    expect((await status({ ...project.options, url })).migrations).toMatchObject([
      { state: 'pending' },
    ]);
    expect(await project.up()).toEqual(['m1']);
  });

  test.each([
    'pool_mode = session',
    'pool_mode = session\nserver_reset_query =',
    'pool_mode = session\ndefault_pool_size = 1\nquery_wait_timeout = 0',
  ])('up works and leaves no lock, with %j', async (settings) => {
    const project = await Migrating.of(
      ['CREATE TABLE t (n int); SELECT pg_sleep(0.4)', 'DROP TABLE t'],
      ['CREATE INDEX CONCURRENTLY ON t (n)', 'SELECT 1'],
    );
    expect(await project.up({ url: await poolerFor(project, settings) })).toEqual(['m1', 'm2']);
    expect(await project.down()).toEqual(['m2']);
  });
});
