import { up } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { failure, Migrating, until } from './support.js';

async function shown(project: Migrating) {
  return (await up({ ...project.options, dryRun: true })).migrations[0]?.sql;
}

test('no error, notice or dry run shows a password in a migration', async () => {
  const project = await Migrating.of('');
  for (const sql of [
    "ALTER ROLE absent PASSWORD 'hunter2'",
    "ALTER ROLE absent PASSWORD'hunter2'",
    "ALTER ROLE absent PASSWORD 'it''s hunter2' NONSENSE",
    "ALTER ROLE absent PASSWORD E'it\\'s hunter2'",
    'ALTER ROLE absent PASSWORD $p$a$hunter2$p$',
    "ALTER ROLE absent PASSWORD /* new */ 'hunter2'",
    "ALTER ROLE absent PASSWORD\n  'hunter2' NONSENSE",
    "ALTER ROLE absent PASSWORD 'hunter2",
    'ALTER ROLE absent PASSWORD "hunter2"',
    'ALTER USER absent WITH PASSWORD hunter2',
    "ALTER ROLE absent PASSWORD = 'hunter2'",
    "DO $$ BEGIN EXECUTE 'ALTER ROLE absent PASSWORD ''hunter2'''; END $$",
    "CREATE USER MAPPING FOR public SERVER absent OPTIONS (user 'u', password 'hunter2')",
    "UPDATE absent SET password = 'hunter2'",
    "SELECT absent('dbname=d password=hunter2')",
    "SELECT absent('dbname=d password=''a hunter2''')",
    "DO $$ BEGIN RAISE NOTICE 'postgres://u:hunter2@db/d'; PERFORM 1 / 0; END $$",
  ]) {
    project.write({ [project.file(1)]: sql });
    const { message } = await failure(project.up());
    expect.soft([message, project.said, await shown(project)].join('\n')).not.toContain('hunter2');
  }
});

test('SQL that only speaks of passwords is shown as it is', async () => {
  const sql = `CREATE TYPE login AS ENUM ('password', 'reset password', 'oauth');
    CREATE TABLE users (password text DEFAULT '', "password" text, kind text DEFAULT 'x');
    UPDATE users SET password = '' WHERE kind = 'password' AND note = 'y';
    COMMENT ON COLUMN users.password IS 'Hashed';
    ALTER ROLE app PASSWORD NULL; ALTER ROLE app PASSWORD '' VALID UNTIL 'infinity';`;
  expect(await shown(await Migrating.of(sql))).toBe(sql);
});

test("a blocking query's password is hidden", async () => {
  const project = await Migrating.of('-- poi:lock-timeout 0\nLOCK t');
  await project.sql('CREATE TABLE t (password text)');
  const writer = await project.session("BEGIN; UPDATE t SET password = 'hunter2'");
  const run = project.up();
  await until(() => project.said.includes('UPDATE t'));
  await writer.end();
  await run;
  expect(project.said).not.toContain('hunter2');
});

test("no command shows the connection's password", async () => {
  const project = await Migrating.of('SELECT 1', 'SELECT 1 / 0');
  const given = /:\/\/[^:/@]*:([^@]+)@/.exec(project.url ?? '')?.[1];
  const url = given ? project.url : project.url?.replace('@', ':hunter2@');
  for (const args of [['up', '--json'], ['status']]) {
    const { output } = await project.poi('migrate', ...args, { DATABASE_URL: url });
    expect(output).toContain('_m2');
    expect(output).not.toContain(`:${given ?? 'hunter2'}`);
  }
});
