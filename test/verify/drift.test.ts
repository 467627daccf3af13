import { baseline, type DriftOptions, drift, up } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import { createRole } from '../migrate/support.js';
import { Project } from '../support/project.js';
import { onTestServer, withMigrations } from './support.js';

/** Much that versions of PostgreSQL print or store differently. */
const schema = `
  create extension pg_trgm;
  create domain code as varchar(3) not null check (value in ('a', 'b'));
  create type span as range (subtype = float8);
  create table users (
    id int generated always as identity primary key, email text not null, json int, "system_user" text,
    kind varchar(9) default 'a' constraint kinds check (kind in ('a', 'b')), updated_at timestamptz
  );
  create index by_json on users (json, lower(email)) where kind in ('a', 'b');
  create view named as select id, json, current_date, email at_home from users where kind in ('a', 'b');
  create materialized view totals as select count(*) from users union select 1;
  create function first_email() returns text begin atomic select email from users limit 1; end;
  create policy mine on users to current_user using (exists (select from named where id = 1));
  create table events (day date not null, user_id int references users) partition by range (day);
  create table events_rest partition of events default;
  create index by_day on events (day);
  create unlogged table cache (id serial);
  create collation bytes from "C";
  create text search configuration words (copy = simple);
  create publication feed for table users;
  grant all on users to public;
  alter default privileges grant all on tables to public;`;

async function migrated(...migrations: string[]) {
  const project = withMigrations(await Project.create(), ...migrations);
  await up({ ...project.options, generate: false });
  return project;
}

async function messagesOf(project: Project, options: DriftOptions = {}) {
  const { differences } = await drift({ ...project.options, ...onTestServer(), ...options });
  return differences.map(({ message }) => message);
}

test('an untouched database has none, on a throwaway server and with no right to write', async () => {
  const [named, optional] = [
    await createRole(inject('serverUrl')),
    await createRole(inject('serverUrl')),
  ];
  const project = await migrated(`${schema} grant select on users to ${named};
    do $$ begin if to_regrole('${optional}') is not null then grant select on users to ${optional}; end if; end $$`);
  project.migration('pending', 'create table later ()');
  const readOnly = { PGOPTIONS: '-c default_transaction_read_only=on' };
  expect(await project.poi('migrate', 'drift', readOnly)).toMatchObject({
    status: 0,
    stdout: 'No drift from 1 applied migration.\n',
  });
});

test('it lists what was changed by hand', async () => {
  const project = await migrated(schema);
  await project.sql(`
    create index hotfix on users (email);
    alter table users alter kind drop default, alter email drop not null, add note text;
    alter table users disable trigger trg_update_modified_column;
    create or replace view named as select id, json, current_date, email at_home from users;
    drop materialized view totals;
    revoke all on users from public`);
  const { status, stdout } = await project.poi(
    'migrate',
    'drift',
    '--scratch-url',
    inject('serverUrl'),
  );
  expect(stdout.replace('MAINTAIN, ', '')).toMatchInlineSnapshot(`
    "- view named has a different query
    - materialized view totals is missing
    - table users has lost its grant to PUBLIC (DELETE, INSERT, REFERENCES, SELECT, TRIGGER, TRUNCATE, UPDATE)
    - users.email has lost its NOT NULL
    - index hotfix comes from no migration
    - users.kind has lost its default 'a'::character varying
    - column users.note comes from no migration
    - trigger trg_update_modified_column on users has the state disabled, where the migrations give it enabled

    8 differences from 1 applied migration.
    Undo each by hand; or write it as a migration, and record that here with \`poi migrate baseline --version NAME\`.
    "
  `);
  expect(status).toBe(1);
});

test('it lists keys that are switched off, and changes to how rows are kept', async () => {
  const project = await migrated(`create table u (id int primary key, j text);
    create table k (id int references u);
    create table e (id int references u) partition by list (id);
    create table e0 partition of e default; create table e1 partition of e for values in (1);
    create table e2 partition of e for values in (2);
    create materialized view filled as select 1; create materialized view later as select 1 with no data`);
  await project.sql(`alter table k disable trigger all; alter table e1 disable trigger all; drop table e0, e2;
    alter table u alter j set storage external, alter j set compression pglz, alter id set (n_distinct = 5), cluster on u_pkey, force row level security;
    refresh materialized view filled with no data; refresh materialized view later`);
  expect(await messagesOf(project)).toEqual([
    'constraint e_id_fkey on e has disabled triggers, which no migration gives it',
    'partition e0 is missing',
    'materialized view filled has lost its data',
    'constraint k_id_fkey on k has disabled triggers, which no migration gives it',
    'table u has FORCE ROW LEVEL SECURITY, which no migration gives it',
    'table u has the clustering index u_pkey, which no migration gives it',
    'u.id has the options n_distinct=5, which no migration gives it',
    'u.j has the storage EXTERNAL, which no migration gives it',
    'u.j has the compression pglz, which no migration gives it',
  ]);
});

test('a difference is data too, and --exclude leaves objects out', async () => {
  const project = await migrated('create table t (n int default 1)');
  await project.sql(`alter table t alter n set default 2; create table tmp_copy (id serial);
    create schema jobs; create table jobs.queue (); create function jobs.next() returns int return 1`);
  const { stdout } = await project.poi(
    'migrate',
    'drift',
    '--json',
    '--exclude',
    'jobs',
    'tmp_*',
    '--scratch-url',
    inject('serverUrl'),
  );
  expect(JSON.parse(stdout)).toEqual({
    environment: 'development',
    database: expect.any(String),
    ok: false,
    scratchVersion: expect.any(String),
    replayed: 1,
    differences: [
      {
        change: 'changed',
        kind: 'column',
        name: 't.n',
        property: 'default',
        expected: '1',
        actual: '2',
        message: 't.n has the default 2, where the migrations give it 1',
      },
    ],
  });
});

test('neither a round trip through a dump nor a new partition is drift', async () => {
  const project = await migrated(schema);
  const [{ view, index, check }] = await project.sql(`select pg_get_viewdef('named') as view,
    pg_get_indexdef('by_json'::regclass) as index,
    (select pg_get_constraintdef(oid) from pg_constraint where conname = 'kinds') as check`);
  await project.sql(`create or replace view named as ${view}; drop index by_json; ${index};
    alter table users drop constraint kinds, add constraint kinds ${check};
    create table events_2030 partition of events for values from ('2030-01-01') to ('2031-01-01')`);
  expect(await project.sql("select pg_get_viewdef('named') as view")).not.toEqual([{ view }]);
  expect(await messagesOf(project)).toEqual([]);
});

test('it does not matter who ran the migrations', async () => {
  const role = await createRole(inject('serverUrl'));
  const project = withMigrations(
    await Project.create(),
    `create table t (); grant select on t to ${role}; create policy p on t to current_user;
     alter default privileges grant select on tables to public`,
  );
  await project.sql(`alter role ${role} superuser`);
  const url = `${project.url}${project.url?.includes('?') ? '&' : '?'}options=-c%20role%3D${role}`;
  await up({ ...project.options, url, generate: false });
  expect(await messagesOf(project)).toEqual([]);
});

test('an owner or a setting is drift only if a migration names it', async () => {
  const [named, other] = [
    await createRole(inject('serverUrl')),
    await createRole(inject('serverUrl')),
  ];
  const project = await migrated(
    `create table a (); create table b (); alter table b owner to ${named}`,
  );
  await project.sql(`alter table a owner to ${other}; alter table b owner to ${other};
    do $$ begin execute format('alter database %I set work_mem = 1234', current_database()); end $$`);
  expect(await messagesOf(project)).toEqual([
    `table b has the owner ${other}, where the migrations give it ${named}`,
  ]);
});

test("a baselined database need not have poi's trigger, and may have another tool's history", async () => {
  const table = 'create table t (updated_at timestamptz)';
  const project = withMigrations(await Project.create(), table);
  await project.sql(`${table}; create table pgmigrations (id serial, name text, run_on timestamp)`);
  await baseline(project.options);
  expect(await messagesOf(project)).toEqual([]);
});

test('migrations are replayed in the order in which they were applied', async () => {
  const project = withMigrations(
    await Project.create(),
    "comment on table t is 'late'",
    'create table t ()',
  );
  await up({ ...project.options, version: 'm2', generate: false });
  await up({ ...project.options, generate: false });
  expect(await messagesOf(project)).toEqual([]);
});

test('an edited file is named as a possible cause, and one that fails stops it', async () => {
  const project = await migrated('create table t ()');
  const file = 'migrations/20250101000001_m1.up.sql';
  const warnings: string[] = [];
  const onEvent: DriftOptions['onEvent'] = (event) =>
    event.type === 'warning' && warnings.push(event.message);
  expect(
    await messagesOf(project.write({ [file]: 'create table t (n int)' }), { onEvent }),
  ).toEqual(['column t.n is missing']);
  expect(warnings).toEqual([expect.stringContaining('m1 was edited')]);
  await expect(
    messagesOf(project.write({ [file]: 'create extension absent' })),
  ).rejects.toMatchObject({
    code: 'scratch_failed',
    message: expect.stringContaining('--scratch-url'),
  });
});

test('a table named "null" hides no other difference', async () => {
  const project = await migrated('create table t ()');
  await project.sql('create table "null" (); drop table t');
  expect(await messagesOf(project)).toEqual([
    'table null comes from no migration',
    'table t is missing',
  ]);
});
