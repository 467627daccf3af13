import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { cleanEnvironment, node, poiBin } from '../support/command.js';
import { createDatabase, Project } from '../support/project.js';
import { openClient, query } from '../support/query.js';
import { embeddedUrl, postmasterOf, startedNotice } from './support/embedded.js';

const tablesIn = async (url: string) =>
  (await query(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")).map(
    (row) => row.tablename,
  );

const app = `
  import { connect, sql } from 'poi-pg';
  const db = connect();
  console.log(JSON.stringify(await db.all(sql\`SELECT body FROM notes\`)));
  await db.close();`;

describe('a project with nothing configured', () => {
  const project = new Project();
  project.migration('notes', "CREATE TABLE notes (body text); INSERT INTO notes VALUES ('hello')");
  const urls = { development: '', test: '' };

  test('gets one server from commands that start at the same moment, and hears of it once', async () => {
    const outcomes = await Promise.all([
      project.poi('migrate', 'up', '--no-generate'),
      project.poi('db', 'url'),
      project.poi('db', 'url', '--env', 'test'),
      project.poi('db', 'start'),
    ]);
    expect(outcomes).toMatchObject(Array(4).fill({ status: 0 }));
    expect(outcomes.flatMap(({ stderr }) => stderr.match(startedNotice) ?? [])).toHaveLength(1);
    urls.development = outcomes[1].stdout.trim();
    urls.test = outcomes[2].stdout.trim();
    expect(project.list('.poi')).toEqual(['.gitignore', 'postgres-18', 'postgres.log']);
  });

  test('has PostgreSQL 18 in UTF-8, with a database for each environment', async () => {
    const facts = `SELECT current_setting('server_version_num')::int / 10000 AS major,
      current_user AS role, current_database() AS name, upper('é') AS folded`;
    expect(await query(urls.development, facts)).toEqual([
      { major: 18, role: 'postgres', name: 'poi_development', folded: 'É' },
    ]);
    expect(await tablesIn(urls.development)).toEqual(['notes', 'schema_migrations']);
    expect(await tablesIn(urls.test)).toEqual([]);
  });

  test('opens no TCP port, and keeps its files from other users and from git', async () => {
    expect(await query(urls.test, 'SHOW listen_addresses')).toEqual([{ listen_addresses: '' }]);
    for (const folder of [project.path('.poi'), postmasterOf(project).socketFolder]) {
      expect(statSync(folder).mode & 0o777).toBe(0o700);
    }
    expect(project.read('.poi/.gitignore')).toBe('*\n');
  });

  test('shares it between the app and the command, from any subfolder', async () => {
    const client = await openClient(urls.development);
    const [fromApp, fromCommand] = await Promise.all([
      project.script(app),
      node([poiBin, 'migrate', 'status', '--check'], project.path('migrations')),
    ]);
    await client.end();
    expect(fromApp).toMatchObject({ status: 0, stdout: '[{"body":"hello"}]\n', stderr: '' });
    expect(fromCommand).toMatchObject({
      status: 0,
      stderr: 'Environment development, database poi_development on the embedded server\n',
    });
  });

  test.skipIf(spawnSync('psql', ['--version']).error)('gives psql a URL that it can use', () => {
    const env = cleanEnvironment({ PGPORT: '6543' });
    const psql = spawnSync('psql', [urls.development, '-XAtc', 'SELECT body FROM notes'], { env });
    expect(String(psql.stdout)).toBe('hello\n');
  });

  test('is not disturbed by PG* variables that are meant for another server', async () => {
    const foreign = {
      PGPORT: '6543',
      PGUSER: 'someone',
      PGSSLMODE: 'verify-full',
      PGSSLNEGOTIATION: 'direct',
      PGOPTIONS: '-c role=someone',
    };
    const inTests = `
      import { sql } from 'poi-pg';
      import { createTestDatabase } from 'poi-pg/testing';
      const { db, drop } = await createTestDatabase();
      console.log(JSON.stringify(await db.all(sql\`SELECT body FROM notes\`)));
      await drop();`;
    const greeted = { status: 0, stdout: '[{"body":"hello"}]\n' };
    expect(
      await Promise.all([
        project.poi('migrate', 'status', '--check', foreign),
        project.script(app, foreign),
        project.script(inTests, foreign),
      ]),
    ).toMatchObject([{ status: 0 }, greeted, greeted]);
  });

  test('stops it, even with a broken configuration, and keeps the data', async () => {
    const { socketFolder } = postmasterOf(project);
    project.write({ 'poi.config.json': '{ oops' });
    expect((await project.poi('db', 'stop')).output).toBe('Stopped the embedded server.\n');
    expect(existsSync(socketFolder)).toBe(false);
    expect(await project.poi('db', 'stop')).toMatchObject({
      status: 0,
      output: 'The embedded server is not running.\n',
    });
    project.configure({});

    const { stdout, stderr } = await project.script(app);
    expect(stdout).toBe('[{"body":"hello"}]\n');
    expect(stderr.match(startedNotice)).toHaveLength(1);
    expect(await embeddedUrl(project)).toBe(urls.development);
  });

  test('reset empties one environment, even while an app is connected and another reset runs', async () => {
    await query(urls.test, 'CREATE TABLE leftovers ()');
    const client = await openClient(urls.test);
    const reset = () => project.poi('db', 'reset', '--env', 'test');
    expect(await Promise.all([reset(), reset()])).toMatchObject([{ status: 0 }, { status: 0 }]);
    await client.end();
    expect(await tablesIn(urls.test)).toEqual([]);
    expect(await tablesIn(urls.development)).toContain('notes');
  });

  test('reset never touches a configured database, and says so', async () => {
    const DATABASE_URL = await createDatabase();
    await query(DATABASE_URL, 'CREATE TABLE precious ()');
    const { status, stderr } = await project.poi('db', 'reset', { DATABASE_URL });
    expect(status).toBe(0);
    expect(stderr).toContain('DATABASE_URL gives development another database');
    expect(await tablesIn(urls.development)).toEqual([]);

    expect(await project.poi('db', 'reset', '--database-url', DATABASE_URL)).toMatchObject({
      status: 2,
    });
    await query(urls.test, 'CREATE ROLE leftover');
    expect(await project.poi('db', 'reset', '--all', { DATABASE_URL })).toMatchObject({
      status: 0,
    });
    expect(await tablesIn(DATABASE_URL)).toEqual(['precious']);
  });

  test('after reset --all it gets a new server, without the old roles', async () => {
    expect(project.has('.poi/postgres-18')).toBe(false);
    const url = await embeddedUrl(project);
    expect(await query(url, "SELECT FROM pg_roles WHERE rolname = 'leftover'")).toEqual([]);
  });
});

test.each([
  [['migrate', 'up', { NODE_ENV: 'production' }], /never used under NODE_ENV=production/],
  [['db', 'start', { NODE_ENV: 'production' }], /never under NODE_ENV=production/],
  [['db', 'reset', '--env', 'staging'], /serves only development and test/],
  [['migrate', 'up', { APP_ENV: 'production' }], /"production" has no database/],
])('%j starts no server', async (args, message) => {
  const project = new Project();
  const { status, stderr } = await project.poi(...args);
  expect(stderr).toMatch(message);
  expect(status).toBe(1);
  expect(project.has('.poi')).toBe(false);
});

test('a .poi that is no folder is explained', async () => {
  const { status, stderr } = await new Project().write({ '.poi': '' }).poi('db', 'start');
  expect(stderr).toMatch(/^error: The embedded server can't use its files: .*\.poi/);
  expect(status).toBe(1);
});
