// A schema in the URL: for migrations, drift, models, SQL files and knex alike.
import { randomUUID } from 'node:crypto';
import { sql } from 'poi-pg';
import { up } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { atEnd, Project } from '../support/project.js';

const notes = `create type mood as enum ('low', 'high');
  create table notes (id serial primary key, body text not null unique, mood mood, cents int default 5);
  insert into notes (body) values ('first');`;
const allNotes = { 'queries/allNotes.sql': 'select body from notes order by id' };
const withQuery = (url, query) => `${url}${url.includes('?') ? '&' : '?'}${query}`;
const inOptions = (path) => `options=${encodeURIComponent(`-c search_path=${path}`)}`;
const run = (project, query, ...args) =>
  project.poi('migrate', ...args, { DATABASE_URL: withQuery(project.url, query) });
const schemasOf = async (project, table) =>
  (
    await project.sql('select schemaname from pg_tables where tablename = $1 order by 1', [table])
  ).map(({ schemaname }) => schemaname);

test.each([
  ['schema', (name) => `schema=${name}`],
  ['search_path', (name) => `search_path=${name},public`],
  ['currentSchema', (name) => `currentSchema=${name}`],
  ['options', inOptions],
])('each schema that %s names gets the migrations, and has no drift', async (_, naming) => {
  const project = await Project.create(allNotes);
  await project.sql('create schema t1; create schema t2');
  project.migration('notes', notes);
  project.migration('reset', 'reset all; create table tags (id int)');
  expect((await run(project, naming('t1'), 'up')).status).toBe(0);
  expect((await run(project, naming('t2'), 'status', '--check')).status).toBe(1);
  expect((await run(project, naming('t2'), 'up')).stdout).toContain('Applied');
  expect((await run(project, naming('t2'), 'up')).stdout).toContain('Nothing to apply');
  expect(await schemasOf(project, 'notes')).toEqual(['t1', 't2']);
  expect(await schemasOf(project, 'schema_migrations')).toEqual(['t1', 't2']);
  expect(project.list('autogen/tables')).toEqual(['Note.ts', 'Tag.ts']);
  await project.sql('alter table t1.notes add extra int');
  expect((await run(project, naming('t2'), 'drift')).stdout).toContain('No drift');
});

test('adopt and up go by Prisma’s schema, which is made if it is missing', async () => {
  const project = await Project.create({
    'migrations/20240101000000_init/migration.sql': 'create table "Item" (id int primary key);',
    'migrations/20240201000000_more/migration.sql': 'create table "Invoice" (id int primary key);',
  });
  await project.sql(`create schema shop; create table shop."Item" (id int primary key);
    create table shop._prisma_migrations (id text, checksum text, finished_at timestamptz, migration_name text,
      logs text, rolled_back_at timestamptz, started_at timestamptz, applied_steps_count int);
    insert into shop._prisma_migrations (migration_name, finished_at) values ('20240101000000_init', now())`);
  expect((await run(project, 'schema=shop', 'up')).stderr).toContain('poi migrate adopt');
  for (const command of ['adopt', 'up'])
    expect(await run(project, 'schema=shop', command)).toMatchObject({ status: 0 });
  expect((await run(project, 'schema=Preview 1', 'up', '--no-generate')).status).toBe(0);
  expect(await schemasOf(project, 'Invoice')).toEqual(['Preview 1', 'shop']);
});

test('a migration may create the URL’s schema itself', async () => {
  const project = await Project.create();
  project.migration('schema', 'create schema app');
  project.migration('notes', notes);
  for (const expected of ['Applied', 'Nothing to apply'])
    expect((await run(project, inOptions('app,public'), 'up')).stdout).toContain(expected);
  expect(await schemasOf(project, 'notes')).toEqual(['app']);
  expect((await run(project, inOptions('app,public'), 'drift')).stdout).toContain('No drift');
});

test('a URL that has lost its schema migrates no other, and a DROP spares the schema behind', async () => {
  const project = await Project.create();
  const under = (query) => ({ ...project.options, url: withQuery(project.url, query) });
  project.migration('notes', 'drop table if exists notes; create table notes (id int);');
  await up(under('schema=shop'));
  await expect(up(project.options)).rejects.toThrow('Add schema=shop to the URL');
  await up(under('schema=public'));
  await up(under('search_path=acme,public'));
  expect(await project.sql(`select from pg_tables where tablename = 'notes'`)).toHaveLength(3);
});

test('one history is never taken for two schemas', async () => {
  const project = (await Project.create()).configure({ historyTable: 'public.history' });
  await project.sql('create schema t1; create schema t2');
  project.migration('notes', notes);
  await run(project, 'search_path=t1', 'up');
  for (const args of [['up'], ['status', '--check']]) {
    const { status, stderr } = await run(project, 'search_path=t2', ...args);
    expect([status, stderr]).toEqual([1, expect.stringContaining('"tenants"')]);
  }
});

test('a role’s own schema is no drift, and another role’s is not taken as migrated', async () => {
  const project = await Project.create();
  const [first, second] = [0, 1].map(() => `r${randomUUID().replaceAll('-', '')}`);
  await project.sql(`create role ${first} superuser; create role ${second} superuser;
    create schema authorization ${first}; create schema authorization ${second}`);
  atEnd(() =>
    project.sql(`drop owned by ${first}, ${second} cascade; drop role ${first}, ${second}`),
  );
  project.migration('notes', notes);
  const as = (role, ...args) => run(project, `options=-c%20role%3D${role}`, ...args);
  await as(first, 'up');
  expect((await as(first, 'drift', '--exclude', second)).stdout).toContain('No drift');
  expect(await as(second, 'up')).toMatchObject({ status: 1 });
});

describe('a history of the first release, which names no schema', () => {
  /** As that release left it: the tables in `schema`, and the history in public. */
  async function released(schema) {
    const project = await Project.create(allNotes);
    project.migration('notes', notes);
    project.migration('scale', 'update notes set cents = cents * 100');
    await project.poi('migrate', 'up', '--no-generate');
    await project.sql(
      `comment on column schema_migrations.version is null; create schema t1; create schema t2`,
    );
    if (schema !== 'public')
      await project.sql(
        `alter table notes set schema ${schema}; alter type mood set schema ${schema}`,
      );
    project.migration('more', 'alter table notes add more int');
    return project;
  }
  const rowOf = async (project, schema) =>
    (await project.sql(`select cents, more from ${schema}.notes`))[0];

  test('goes on where schema= was ignored, and says so', async () => {
    const project = await released('public');
    const { status, stderr } = await run(project, 'schema=t1', 'up');
    expect([status, stderr]).toEqual([0, expect.stringContaining('an earlier poi ignored that')]);
    expect(await schemasOf(project, 'notes')).toEqual(['public']);
    expect(await rowOf(project, 'public')).toEqual({ cents: 500, more: null });
    const db = project.connect({ url: withQuery(project.url, 'schema=t1') });
    expect(await (await project.models()).Note.count(db)).toBe(1);
  });

  test('stays that of the schema which has its tables, and no other’s', async () => {
    const project = await released('t1');
    for (const schema of ['t1', 't2', 't1']) {
      expect(await run(project, inOptions(schema), 'up', '--no-generate')).toMatchObject({
        status: 0,
      });
      expect(await rowOf(project, schema)).toEqual({ cents: 500, more: null });
    }
    expect(await schemasOf(project, 'schema_migrations')).toEqual(['public', 't2']);
  });

  test('stops poi where two schemas could own it, until it is moved', async () => {
    const project = await released('t1');
    await project.sql('create table t2.notes (like t1.notes)');
    const { status, stderr } = await run(project, inOptions('t1'), 'up');
    expect(status).toBe(1);
    await project.sql(/ALTER TABLE .*?SET SCHEMA "t1"/.exec(stderr)[0]);
    expect((await run(project, inOptions('t1'), 'up', '--no-generate')).status).toBe(0);
    expect(await rowOf(project, 't1')).toEqual({ cents: 500, more: null });
  });

  test('is not run again by the tenants setting', async () => {
    const project = (await released('t1')).configure({ tenants: 't*' });
    const { status, stderr } = await project.poi('migrate', 'up', '--no-generate');
    expect([status, stderr]).toEqual([
      1,
      expect.stringContaining('In t1: public.schema_migrations lists'),
    ]);
    expect(await rowOf(project, 't2')).toEqual({ cents: 500, more: null });
    expect(await project.sql('select cents from t1.notes')).toEqual([{ cents: 500 }]);
  });
});

describe('code that was generated from public', async () => {
  const project = await Project.withSchema(notes, allNotes);
  await run(project, 'schema=acme', 'up', '--no-generate');
  const { Note } = await project.models();
  const { allNotes: query } = await project.import('autogen/queries/allNotes.ts');

  async function agrees(url) {
    await project.sql(`delete from acme.notes`);
    const db = project.connect({ url });
    const { id } = await Note.create(db, { body: 'of acme' });
    await Note.update(db, id, { mood: 'high' });
    await expect(Note.create(db, { body: 'of acme' })).rejects.toThrow('already taken');
    const views = await db.transaction(async (tx) => [
      await Note.filter(tx, {}, { select: ['body'] }),
      await tx.all(query()),
      await tx.knex('notes').select('body'),
      await tx.all(sql`select body from ${Note}`),
    ]);
    expect(views).toEqual(Array(4).fill([{ body: 'of acme' }]));
    expect(await db.knex('public.notes').select('body')).toEqual([{ body: 'first' }]);
  }

  test.each(['schema=acme', 'search_path=acme', 'currentSchema=ACME', inOptions('acme')])(
    'follows %s in models, SQL files and knex',
    (query) => agrees(withQuery(project.url, query)),
  );

  test.skipIf(poolerAbsent)(
    'also behind PgBouncer, whose other clients keep their own path',
    async () => {
      const url = await poolerFor(project.url, 'pool_mode = transaction\ndefault_pool_size = 1');
      await agrees(withQuery(url, 'schema=acme'));
      expect(await project.connect({ url }).all(query())).toEqual([{ body: 'first' }]);
    },
  );

  test('warns that it can’t, where both tables have a model', async () => {
    const both = await Project.withSchema(
      `create table notes (id int); create schema acme; create table acme.notes (id int)`,
    );
    const { stderr, stdout } = await both.script(
      `import { connect } from 'poi-pg';
       import { Note } from './models/Note.js';
       const db = connect();
       await Note.create(db, { id: 1 });
       await db.close();`,
      { DATABASE_URL: withQuery(both.url, 'schema=acme') },
    );
    expect(stdout + stderr).toContain(
      'Note uses public.notes, while SQL files and knex find acme.notes',
    );
    expect(await both.sql('select id from public.notes')).toEqual([{ id: 1 }]);
  });
});
