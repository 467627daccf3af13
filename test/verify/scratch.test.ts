// Whatever a migration does, and however the run ends, nothing is left behind.
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { commandOf } from '../../src/project/embedded/processes.js';
import { createRole } from '../migrate/support.js';
import { Project } from '../support/project.js';
import { query } from '../support/query.js';
import { until } from '../support/until.js';
import { serverMajor } from '../support/version.js';
import { brief, projectOf, verifyOnTestServer, withMigrations } from './support.js';

const serverUrl = inject('serverUrl');
const uniqueName = () => `poi_test_${randomUUID().slice(0, 8)}`;

/** Runs verify on a throwaway server, with a temporary folder that holds nothing else. */
function verifyThrowaway(project: Project) {
  const temporary = project.path('tmp');
  mkdirSync(temporary);
  const running = project.poi('migrate', 'verify', { TMPDIR: temporary });
  return { running, temporary, left: () => readdirSync(temporary) };
}

test("it needs no configuration, and leaves the project's database alone", async () => {
  const project = withMigrations(
    await Project.create(),
    [
      'create role reader; create table t (); grant select on t to reader, app',
      'drop table t; drop role reader',
    ],
    ['grant connect on database shop to reader', 'revoke connect on database shop from reader'],
    ['create role writer', ''],
    ["create subscription s connection 'host=/nowhere' publication p", 'drop subscription s'],
    ['grant insert on t to writer', 'revoke insert on t from writer'],
  );
  const { running, left } = verifyThrowaway(project);
  const { stdout, stderr } = await running;
  expect(stdout).toContain('role "writer" already exists');
  expect(stdout).toContain('1 finding. Downs: 4 sound, 1 faulty.');
  expect(stderr).toContain('No migration creates the role "app"');
  expect(stderr).toContain('No migration creates the database "shop"');
  expect(stderr).toContain('m4.up.sql:1 reaches beyond its database');
  expect(left()).toEqual([]);
  expect(project.has('.poi')).toBe(false);
  expect(await project.sql("SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
});

test.each(['SIGINT', 'SIGKILL'] as const)('%s leaves no server and no files', async (signal) => {
  const { running, temporary, left } = verifyThrowaway(projectOf('select pg_sleep(600)'));
  await until(() => running.soFar().includes('Replaying'));
  const pidFile = join(temporary, left()[0] ?? '', 'data', 'postmaster.pid');
  const [pid, , , , sockets = ''] = readFileSync(pidFile, 'utf8').split('\n');
  expect(commandOf(Number(pid))).toContain('postgres');
  running.child.kill(signal);
  await running;
  if (signal === 'SIGKILL') await until(() => left().length === 0);
  expect([left(), commandOf(Number(pid)), existsSync(sockets)]).toEqual([[], '', false]);
});

/** Starts verify on the test server, and returns once its migration is running. */
async function sleepingOnTestServer() {
  const mark = uniqueName();
  const project = projectOf(`select pg_sleep(600) as ${mark}`);
  const running = project.poi('migrate', 'verify', '--scratch-url', serverUrl);
  const sleeper = `SELECT datname FROM pg_stat_activity WHERE query LIKE 'select pg_sleep%${mark}'`;
  const { datname } = await until(async () => (await query(serverUrl, sleeper))[0]);
  const count = async (sql: string) => (await query(serverUrl, sql, [datname])).length;
  return {
    running,
    databases: () => count('SELECT FROM pg_database WHERE datname = $1'),
    sessions: () => count('SELECT FROM pg_stat_activity WHERE application_name = $1'),
  };
}

test('Ctrl-C drops the database at --scratch-url, and another run does not', async () => {
  const { running, databases } = await sleepingOnTestServer();
  await verifyOnTestServer(projectOf('select 1'));
  expect(await databases()).toBe(1);
  running.child.kill('SIGINT');
  expect(await running).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Interrupted'),
  });
  expect(await databases()).toBe(0);
});

test('the next run drops a database that a killed one has left', async () => {
  const { running, databases, sessions } = await sleepingOnTestServer();
  running.child.kill('SIGKILL');
  await until(async () => (await sessions()) === 0);
  await verifyOnTestServer(projectOf('select 1'));
  expect(await databases()).toBe(0);
});

test('the roles that a history makes at --scratch-url go with its database', async () => {
  const [made, expected] = [uniqueName(), uniqueName()];
  const { findings } = await verifyOnTestServer(
    projectOf(
      [
        `do $$ begin create role ${made}; end $$; create table t ()`,
        `drop table t; drop role ${made}`,
      ],
      [
        `grant select on t to ${made}, ${expected}; alter role ${made} set work_mem = '1MB'`,
        '-- poi:no-transaction\nselect nothing',
      ],
      [`grant ${expected} to ${made}`, `revoke ${expected} from ${made}`],
    ),
  );
  expect(findings.map(brief)).toEqual(['m2:2 down-fails']);
  expect(
    await query(serverUrl, 'SELECT FROM pg_roles WHERE rolname IN ($1, $2)', [made, expected]),
  ).toEqual([]);
});

test.each(['drop role ROLE', 'alter role ROLE login', "alter role ROLE set work_mem = '1MB'"])(
  '%s is refused for a role that was at --scratch-url before',
  async (sql) => {
    const role = await createRole(serverUrl);
    await expect(verifyOnTestServer(projectOf(sql.replace('ROLE', role)))).rejects.toMatchObject({
      code: 'scratch_failed',
      message: expect.stringContaining('would outlast the scratch database'),
    });
    expect(
      await query(serverUrl, 'SELECT rolcanlogin, rolconfig FROM pg_roles WHERE rolname = $1', [
        role,
      ]),
    ).toEqual([{ rolcanlogin: false, rolconfig: null }]);
  },
);

test.for([
  ['grant create on tablespace pg_default', 'the tablespace pg_default', 14],
  ['grant set on parameter log_statement', 'the rights on the parameter log_statement', 15],
] as const)('%s is refused at --scratch-url', async ([grant, label, since], { skip }) => {
  skip(serverMajor < since);
  const role = uniqueName();
  await expect(
    verifyOnTestServer(projectOf(`create role ${role}; ${grant} to ${role}`)),
  ).rejects.toMatchObject({
    code: 'scratch_failed',
    message: expect.stringContaining(`It changes ${label}`),
  });
  expect(await query(serverUrl, 'SELECT FROM pg_roles WHERE rolname = $1', [role])).toEqual([]);
});
