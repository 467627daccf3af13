import { allRows, from, sql, unvalidated } from 'poi-pg';
import { down, drift, repair, status, TenantError, up } from 'poi-pg/migrate';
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
      "no tenant's schema",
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

  test('gets a test database with one tenant', async () => {
    const { db: own, drop } = await createTestDatabase({ cwd: project.dir, url: project.url });
    expect(await Note.count(own.withSchema('org_test'))).toBe(0);
    await drop();
  });
});
