import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { drift, squash, status, up } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { repository } from '../support/command.js';
import { createDatabase, Project } from '../support/project.js';
import { query } from '../support/query.js';
import { onTestServer, projectOf, withMigrations } from '../verify/support.js';

const everything = readFileSync(join(repository, 'test/fixtures/dump.sql'), 'utf8');

const squashTo = (project: Project, to: string, options = {}) =>
  squash({ ...project.options, ...onTestServer(), to, ...options });

test('a new database gets the same rows, and an old one goes on', async () => {
  const project = withMigrations(
    await Project.create(),
    everything,
    `insert into users (token, email) values (E'two\\r\\nlines \\\\ ''', 'a@b'), ('x', 'c@d'); delete from users where id = 2;
     insert into billing.invoices (user_id, total) values (1, 9.5);
     create table keys (id uuid primary key default gen_random_uuid(), secret text default md5(random()::text), updated_at timestamptz);
     insert into keys default values`,
    'drop trigger trg_update_modified_column on keys',
    'create table later ()',
  );
  await up({ ...project.options, to: 'm3', generate: false });
  const { warnings, removed } = await squashTo(project, 'm3');
  expect(warnings).toEqual([expect.stringContaining('new keys for keys.id')]);
  expect(removed).toHaveLength(3);
  expect(project.list('migrations')).toEqual([
    '20250101000003_squashed.down.sql',
    '20250101000003_squashed.up.sql',
    '20250101000004_m4.up.sql',
  ]);
  expect(project.read('migrations/20250101000003_squashed.up.sql')).toMatch(
    /-[\da-f]{12}', default, null\).*'a@b', now\(\)\)/s,
  );

  expect((await up({ ...project.options, generate: false })).migrations).toMatchObject([
    { name: 'm4' },
  ]);
  expect(await status(project.options)).toMatchObject({ upToDate: true });
  expect((await drift({ ...project.options, ...onTestServer() })).differences).toEqual([]);

  const url = await createDatabase();
  await up({ ...project.options, url, generate: false });
  const rows = `select u.id, token, number, total, nextval('users_id_seq') as next from users u join billing.invoices on user_id = u.id`;
  expect(await query(url, rows)).toEqual([
    { id: 1, token: "two\r\nlines \\ '", number: '100', total: '9.50', next: '3' },
  ]);
});

test('it keeps roles and settings, and --dry-run changes nothing', async () => {
  const role = `squashed_${process.pid}`;
  const project = projectOf(
    `create role ${role} login password 'sesame'; create table t ()`,
    `grant select on t to ${role}; do $$ begin execute format('alter database %I set work_mem = 1234', current_database()); end $$`,
  );
  const { stdout, status } = await project.poi(
    'migrate',
    'squash',
    '--to',
    'm2',
    '--dry-run',
    '--scratch-url',
    onTestServer().scratchUrl,
  );
  expect(stdout).toMatch(
    /create role \w+ login password '\*+';\ndo .*work_mem.*grant select.*Would remove \S+m1.up.sql/s,
  );
  expect(status).toBe(0);
  expect(project.list('migrations')).toHaveLength(2);
});

test.each([
  ['create operator family fam using btree', '- operator family fam USING btree is left out'],
  ['insert into t values (md5(random()::text))', '- t.secret gets other values in each run'],
  ["select lo_from_bytea(0, 'a')", '- the large objects would differ'],
  ['create database other', 'm2.up.sql:1 reaches beyond its database'],
])('nothing is changed where it is unproven: %s', async (sql, message) => {
  const project = projectOf('create table t (secret text)', sql);
  await expect(squashTo(project, 'm2')).rejects.toMatchObject({
    code: 'squash_failed',
    message: expect.stringContaining(message),
  });
  expect(project.list('migrations')).toHaveLength(2);
});

test("it goes by Drizzle's journal, also a second time", async () => {
  const tags = ['0000_a', '0001_b', '0002_c'];
  const project = await Project.create({
    'migrations/meta/_journal.json': JSON.stringify({
      entries: tags.map((tag, idx) => ({ idx, tag, when: idx })),
    }),
    ...Object.fromEntries(tags.map((tag) => [`migrations/${tag}.sql`, `create table t${tag} ()`])),
  });
  await up({ ...project.options, generate: false });
  await squashTo(project, '0001');
  await squashTo(project, '0002');
  expect(project.list('migrations')).toEqual(['0002_squashed.sql', 'meta']);
  expect(JSON.parse(project.read('migrations/meta/_journal.json')).entries).toEqual([
    { idx: 2, tag: '0002_squashed', when: 2 },
  ]);
  expect(await status(project.options)).toMatchObject({
    upToDate: true,
    migrations: [{ name: 'squashed' }],
  });
});

test('with tenants, it names none of them', async () => {
  const project = projectOf(
    'create table t (id serial, key uuid primary key default gen_random_uuid(), updated_at timestamptz)',
    'insert into t default values',
  ).configure({ tenants: 'org_*' });
  const { sql } = await squashTo(project, 'm2');
  expect(sql).toContain("select setval('t_id_seq', 1);");
  expect(sql).not.toContain('org_');
});
