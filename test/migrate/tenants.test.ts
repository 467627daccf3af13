import { allRows, from, sql, unvalidated } from 'poi-pg';
import { adopt, baseline, down, drift, repair, status, TenantError, up } from 'poi-pg/migrate';
import { createTestDatabase } from 'poi-pg/testing';
import { describe, expect, test } from 'vitest';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { Project } from '../support/project.js';

const names = ['org_a', 'org_b', 'org_c'];

async function withTenants(files = {}) {
  const project = (await Project.create(files)).configure({ tenants: 'org_*' });
  await project.sql(
    `${names.map((name) => `create schema ${name};`).join('')} create schema other`,
  );
  project.migration(
    'notes',
    `create table if not exists public.plans (id int primary key);
     create type mood as enum ('low', 'high');
     create table notes (
       id serial primary key, body text not null, mood mood not null default 'low',
       plan_id int references plans, updated_at timestamptz not null default now());
     create unique index on notes (body) where mood = 'low';
     create view bodies as select body from notes;`,
    'drop view bodies; drop table notes; drop type mood',
  );
  return project;
}
const applied = async (project) =>
  (await status(project.options)).migrations
    .filter(({ state }) => state === 'applied')
    .map(({ tenant, name }) => `${tenant} ${name}`);

describe('commands', () => {
  test('cover every tenant, and a failure holds up no other', async () => {
    const project = await withTenants();
    await up(project.options);
    await project.sql('create table org_a.tags (id int)');
    project.migration('tags', 'create table tags (id int primary key)', 'drop table tags');

    const failed = await project.poi('migrate', 'up');
    expect(failed.status).toBe(1);
    expect(failed.stderr).toContain('In org_a: relation "tags" already exists');
    expect(failed.stdout).toMatch(/\[3\/3\] org_c: Applied \d+_tags/);
    expect(project.has('autogen/tables/Tag.ts')).toBe(true);
    const check = await project.poi('migrate', 'status', '--check');
    expect([check.status, check.stdout]).toEqual([
      1,
      expect.stringMatching(/pending +\d+_tags +org_a\n/),
    ]);

    // The tenant that never got the last migration must not lose the one before.
    await down(project.options);
    expect(await applied(project)).toEqual(names.map((name) => `${name} notes`));

    await project.sql('drop table org_a.tags');
    const { migrations } = await up(project.options);
    expect(migrations.map(({ tenant }) => tenant)).toEqual(names);
    expect((await up(project.options)).migrations).toEqual([]);
    expect((await project.poi('migrate', 'status', '--check')).status).toBe(0);
    expect(await project.sql(`select from pg_tables where schemaname = 'other'`)).toEqual([]);
  });

  test('a migration that fails everywhere is not tried everywhere', async () => {
    const project = await withTenants();
    await project.sql([1, 2, 3, 4].map((n) => `create schema org_z${n};`).join(''));
    project.migration('wrong', 'select 1 / 0');
    const error = await up(project.options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(TenantError);
    expect([error.code, error.failures.length, error.skipped]).toEqual([
      'migration_failed',
      5,
      ['org_z3', 'org_z4'],
    ]);
  });

  test('--tenant makes and migrates one, and no tenant at all is a failure', async () => {
    const project = await withTenants();
    await project.sql(`drop schema ${names}`);
    const none = await project.poi('migrate', 'up');
    expect([none.status, none.stderr]).toEqual([
      1,
      expect.stringContaining('up --tenant org_acme'),
    ]);
    expect((await project.poi('migrate', 'up', '--tenant', 'other')).stderr).toContain(
      "not a tenant's schema",
    );
    expect((await project.poi('migrate', 'up', '--tenant', 'org_"New"')).status).toBe(0);
    expect(await applied(project)).toEqual(['org_"New" notes']);
  });

  test('repair accepts an edit in each', async () => {
    const project = await withTenants();
    const file = project.migration('comment', 'select 1');
    await up(project.options);
    project.write({ [file]: 'select 2' });
    expect((await repair(project.options)).repairs.map(({ tenant }) => tenant)).toEqual(names);
    expect((await status(project.options)).upToDate).toBe(true);
  });

  test('down --to and --version reach what only a tenant that is not the furthest has', async () => {
    const project = await withTenants();
    await up(project.options);
    for (const name of ['one', 'two']) project.migration(name, 'select 1', 'select 1');
    for (const selection of [{ to: 'notes' }, { version: 'two' }]) {
      await up({ ...project.options, tenant: 'org_a', version: 'one' });
      await up({ ...project.options, tenant: 'org_b', version: 'two' });
      await down({ ...project.options, ...selection });
      expect(await applied(project)).not.toContain('org_b two');
    }
    expect(await applied(project)).toContain('org_a one');
  });

  test('a migration that leaves its tenant is not recorded', async () => {
    const project = await withTenants();
    const options = { ...project.options, tenant: 'org_a' };
    const file = project.migration('astray', '');
    for (const leaving of [
      'set search_path = public',
      `set schema 'other'`,
      `select pg_catalog.set_config('search_path', '', false)`,
      '-- poi:no-transaction\nset search_path = public',
    ]) {
      project.write({ [file]: `${leaving}; create table if not exists public.astray ();` });
      await expect(up(options)).rejects.toThrow("away from the tenant's schema");
    }
    project.write({
      [file]: `reset search_path; create function one() returns int language sql set search_path = '' return 1`,
    });
    await up(options);
    expect(await project.sql('select org_a.one()')).toEqual([{ one: 1 }]);
  });

  test('a DROP without a schema spares what is shared', async () => {
    const project = await withTenants();
    await project.sql('create table users (); create function one(text) returns int return 1');
    project.migration('plain', 'drop table if exists users; create table users (id int);');
    project.migration(
      'functions',
      `drop function if exists one(text);
       create function two(plans) returns int return 2; drop function if exists two(plans)`,
    );
    await up(project.options);
    expect(await project.sql(`select one(''), (select count(*)::int from users)`)).toEqual([
      { one: 1, count: 0 },
    ]);
    expect(await project.sql(`select from pg_proc where proname = 'two'`)).toEqual([]);
  });

  test('what is shared outlives the tenant that first ran its migration', async () => {
    const project = await withTenants();
    project.migration(
      'shared',
      `create extension if not exists citext; create table emails (email citext);
       create table if not exists public.prices (id int, updated_at timestamptz)`,
    );
    await up(project.options);
    await project.sql('drop schema org_a, other cascade; insert into prices values (1)');
    expect(
      await project.sql('update prices set id = 2 returning updated_at is not null as stamped'),
    ).toEqual([{ stamped: true }]);
    expect(await project.sql('select email from org_b.emails')).toEqual([]);
    expect((await drift(project.options)).differences).toEqual([]);
  });

  test("a URL's schema is not taken for all tenants, and export follows it", async () => {
    const project = await withTenants();
    const url = new URL(project.url);
    await up(project.options);
    url.searchParams.set('schema', 'org_b');
    await expect(down({ ...project.options, url: url.href })).rejects.toThrow(
      'Choose one with --tenant',
    );
    await project.sql(`insert into org_b.notes (body) values ('of b')`);
    expect((await project.poi('export', 'notes', { DATABASE_URL: url.href })).stdout).toContain(
      'of b',
    );
    await expect(up({ ...project.options, tenant: 'org_*' })).rejects.toThrow('is a pattern');
  });

  test('baseline and adopt leave a new tenant for up, which minds a history that is for all', async () => {
    const project = await withTenants();
    const history = (
      schema,
    ) => `create table ${schema}.schema_migrations (version varchar(128) primary key);
      insert into ${schema}.schema_migrations values ('20250101000001');`;
    await project.sql(`create table org_a.notes (); ${history('org_a')}`);
    expect((await adopt(project.options)).migrations.map(({ tenant }) => tenant)).toEqual([
      'org_a',
    ]);

    await project.sql(`create table org_b.old (); ${history('public')}`);
    await expect(up({ ...project.options, tenant: 'org_b' })).rejects.toThrow('another tool has');
    await baseline(project.options);
    expect((await up(project.options)).migrations.map(({ tenant }) => tenant)).toEqual(['org_c']);
  });

  test('up warns where public has the same tables', async () => {
    const project = await Project.withSchema('create table notes (id int)');
    const { stderr } = await project
      .configure({ tenants: 'org_*' })
      .poi('migrate', 'up', '--tenant', 'org_a');
    expect(stderr).toContain('ALTER SCHEMA public RENAME TO "org_main"');
  });

  test('drift compares each with its own history', async () => {
    const project = await withTenants();
    await project.sql('drop schema other');
    await up(project.options);
    project.migration('tags', 'create table tags (id int primary key)');
    await up({ ...project.options, tenant: 'org_c' });
    expect((await drift(project.options)).differences).toEqual([]);
    await project.sql(
      'alter table org_b.notes add extra int; drop table org_c.tags; create table public.stray ()',
    );
    const { differences } = await drift(project.options);
    expect(differences.map(({ tenant, change, name }) => [tenant, change, name]).sort()).toEqual([
      [undefined, 'extra', 'stray'],
      ['org_b', 'extra', 'org_b.notes.extra'],
      ['org_c', 'missing', 'org_c.tags'],
    ]);
  });
});

describe('an app', async () => {
  const project = await withTenants({
    'queries/byMood.sql': 'select body, mood from notes where mood = :mood order by body',
  });
  await up(project.options);
  const { Note, Plan, Body } = await project.models();
  const { byMood } = await project.import('autogen/queries/byMood.ts');
  const db = project.connect({ poolSize: 2 });

  test('has one set of code, whichever tenant it came from', async () => {
    expect(project.list('autogen/tables')).toEqual(['Body.ts', 'Note.ts', 'Plan.ts']);
    await project.sql('create schema org_0');
    await up({ ...project.options, generate: false });
    expect((await project.poi('generate', '--check')).status).toBe(0);
    const use = `import { connect } from 'poi-pg';
      import './autogen/knex.js';
      export const bodies: { body: string }[] = await connect().withSchema('org_a').knex('notes');`;
    expect(await project.tsc({ 'use.ts': use })).toBe('');
  });

  async function keepsTenantsApart(pool) {
    for (const name of names) await Note.deleteWhere(pool.withSchema(name), allRows);
    const work = async (name, round) => {
      const tenant = pool.withSchema(name);
      const body = `${name} ${round}`;
      const { id } = await Note.upsert(tenant, { body }, { on: 'body' });
      await Note.update(tenant, id, { mood: 'high' });
      await unvalidated.copy(tenant, Note, [{ body }]);
      await expect(Note.create(tenant, { body })).rejects.toThrow('already taken');
      const streamed = [];
      for await (const row of tenant.stream(from(Note))) streamed.push(row);
      const seen = [
        ...streamed,
        await Note.findByPk(tenant, id),
        ...(await Body.filter(tenant.readOnly)),
        ...(await tenant.all(byMood({ mood: 'high' }))),
        ...(await tenant.knex('notes')),
        ...(await tenant.knex.raw('select 1; select body from notes')).rows,
        ...(await tenant.transaction((tx) => tx.all(sql`select body from notes`))),
      ];
      expect(seen.filter((row) => !row.body.startsWith(name))).toEqual([]);
      await expect(pool.all(sql`select * from notes`)).rejects.toThrow('does not exist');
    };
    await Promise.all([1, 2, 3, 4].flatMap((round) => names.map((name) => work(name, round))));
    for (const name of names) expect(await Note.count(pool.withSchema(name))).toBe(8);
  }

  test('keeps tenants apart in a shared pool', () => keepsTenantsApart(db));

  test.skipIf(poolerAbsent)('and behind PgBouncer', async () => {
    const url = await poolerFor(project.url, 'pool_mode = transaction\ndefault_pool_size = 2');
    await keepsTenantsApart(project.connect({ url }));
  });

  test('can use two tenants and the shared tables in one transaction', async () => {
    const current = (on) => on.one(sql`select current_schema()`).then((row) => row.currentSchema);
    await db.transaction(async (tx) => {
      const [a, b] = [tx.withSchema('org_a'), tx.withSchema('org_b')];
      await Plan.create(a, { id: 1 });
      await Note.create(b, { body: 'planned', planId: 1 });
      await a.transaction((inner) => inner.execute(sql`select 1 / 0`)).catch(() => {});
      expect(await Promise.all([a, tx, b].map(current))).toEqual(['org_a', 'public', 'org_b']);
      const plan = await Plan.findByPk(b, 1, { with: { notes: { select: ['body'] } } });
      expect(plan.notes).toEqual([{ body: 'planned' }]);
    });
  });

  test('is told when it names no tenant, a missing one or another schema', async () => {
    await expect(Note.count(db)).rejects.toThrow('Use db.withSchema(name)');
    await expect(db.withSchema('org_none').all(sql`select 1`)).rejects.toThrow('does not exist');
    for (const name of ['public', 'other', '', undefined, `org_a${'x'.repeat(70)}`])
      expect(() => db.withSchema(name)).toThrow(expect.objectContaining({ code: 'value_invalid' }));
  });

  test('keeps string constants as they are', async () => {
    const query = sql`select '"org_*".a' as a, $x$"org_*".b$x$ as b, count(*) > -1 as c from ${Note}`;
    expect(await db.withSchema('org_a').one(query)).toEqual({
      a: '"org_*".a',
      b: '"org_*".b',
      c: true,
    });
  });

  test('runs no part of a raw script outside its tenant', async () => {
    const { knex } = db.withSchema('org_a');
    await expect(knex.raw('select 1; commit; delete from notes')).rejects.toThrow(
      'end of a transaction',
    );
    expect((await knex.raw(`select 1; select '; commit; ' as a`)).rows).toEqual([
      { a: '; commit; ' },
    ]);
    await expect(knex.raw('select nope')).rejects.toMatchObject({ position: 8 });
  });

  test("hands no query to another tenant's knex transaction", async () => {
    const { knex } = db.withSchema('org_a');
    const queries = () => [
      knex('notes').clone(),
      knex.raw('select 1'),
      knex.schema.hasTable('notes'),
    ];
    await db.withSchema('org_b').knex.transaction(async (trx) => {
      for (const query of queries())
        expect(() => query.transacting(trx)).toThrow('for the schema org_a');
    });
    await knex.transaction(async (trx) => {
      for (const query of queries()) await query.transacting(trx);
    });
  });

  test("never finds another tenant's table, even on the server's own search path", async () => {
    await project.sql('create table org_a.secrets (id int)');
    const url = `${project.url}${project.url.includes('?') ? '&' : '?'}search_path=public,org_a`;
    const other = project.connect({ url }).withSchema('org_b');
    await expect(other.all(sql`select * from secrets`)).rejects.toThrow('does not exist');
    await project.sql('drop table org_a.secrets');
  });

  test('gets a test database with one tenant', async () => {
    const { db: own, drop } = await createTestDatabase({ cwd: project.dir, url: project.url });
    expect(await Note.count(own.withSchema('org_test'))).toBe(0);
    await drop();
  });
});
