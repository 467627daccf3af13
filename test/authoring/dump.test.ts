import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump, generate, up } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import { createRole } from '../migrate/support.js';
import { repository } from '../support/command.js';
import { Project } from '../support/project.js';
import { onTestServer, withMigrations } from '../verify/support.js';

const everything = readFileSync(join(repository, 'test/fixtures/dump.sql'), 'utf8');

async function migrated(...migrations: string[]) {
  const project = withMigrations(await Project.create(), ...migrations);
  await up({ ...project.options, generate: false });
  return project;
}

const dumpOf = (project: Project, options = {}) =>
  dump({ ...project.options, ...onTestServer(), ...options });

test('a dump loads as a migration, and then dumps the same', async () => {
  const { sql, missing } = await dumpOf(await migrated(everything));
  expect(missing).toEqual([]);
  expect(sql).not.toMatch(/schema_migrations|owner to|current_user/);
  expect((await dumpOf(await migrated(sql))).sql).toBe(sql);
});

test('it has no owners, and does not depend on the order in which things were made', async () => {
  const role = await createRole(inject('serverUrl'));
  const project = await Project.create();
  await project.sql(`create table b (gone int, z serial primary key, kind varchar(9)); alter table b drop gone;
    create table a (b_z int); create index on a (b_z); alter table b add check (kind in ('x', 'y'));
    alter table a add foreign key (b_z) references b; alter table a owner to ${role}`);
  const { stdout, status } = await project.poi('migrate', 'dump');
  expect(stdout).toMatchInlineSnapshot(`
    "create table a (
      b_z integer
    );

    create table b (
      z serial,
      kind varchar(9),
      constraint b_kind_check check ((kind in ('x', 'y'))),
      constraint b_pkey primary key (z)
    );

    alter table a add constraint a_b_z_fkey foreign key (b_z) references b(z);
    create index a_b_z_idx on a (b_z);
    "
  `);
  expect(status).toBe(0);
});

test('it keeps a virtual column, and the schema of a name that pg_catalog has too', async ({
  skip,
}) => {
  const project = await Project.create();
  const [{ version }] = await project.sql(
    "select current_setting('server_version_num')::int as version",
  );
  skip(version < 180000);
  await project.sql(`create function now() returns int return 1;
    create table t (a int default public.now(), b int generated always as (a + 1), c int)`);
  const { sql, missing } = await dumpOf(project);
  expect(missing).toEqual([]);
  expect(sql).toMatch(/default public\.now\(\).* virtual,/s);
});

test('what it lacks is named, in the text and by the exit status', async () => {
  const project = await migrated('create table t (); create operator family fam using btree');
  const { stdout, stderr, status } = await project.poi('migrate', 'dump');
  expect(stdout).toMatch(
    /^-- Incomplete: operator family fam USING btree is left out\.\n.*create table t/s,
  );
  expect(stderr).toContain('- operator family fam USING btree is left out');
  expect(status).toBe(1);
});

test('the setting keeps a file current, and --check sees when it is stale', async () => {
  const project = withMigrations(
    (await Project.create()).configure({ dump: 'db/schema.sql' }),
    'create table t (a int)',
  );
  expect((await up(project.options)).generated?.written).toContain('db/schema.sql');
  expect(project.read('db/schema.sql')).toContain('create table t');
  expect((await generate({ ...project.options, check: true })).written).toEqual([]);

  await project.sql('create index by_a on t (a)');
  expect(await project.poi('generate', '--check')).toMatchObject({
    status: 1,
    stdout: '  stale: db/schema.sql\n',
  });
  expect(project.read('db/schema.sql')).not.toContain('by_a');

  project.write({ 'db/schema.sql': 'select 1 -- mine' });
  await expect(generate(project.options)).rejects.toThrow('which poi did not write');
});

test("it has one tenant's tables, without the schema's name", async () => {
  const project = withMigrations(
    (await Project.create()).configure({ tenants: 'org_*' }),
    'create table t (id serial, updated_at timestamptz)',
  );
  for (const tenant of ['org_a', 'org_b'])
    await up({ ...project.options, tenant, generate: false });
  const { sql, ok } = await dumpOf(project);
  expect(ok).toBe(true);
  expect(sql.match(/create table \S+|org_/g)).toEqual(['create table t']);
});

test("of the host's objects it has only the project's policies and triggers", async () => {
  const host = 'create schema auth; create table auth.users (id int primary key);';
  const project = (await Project.create({ 'host.sql': host })).configure({
    platform: 'host.sql',
    updatedAtTrigger: false,
  });
  await project.sql(`${host} create table auth.sessions (); alter table auth.users add phone text;
    create table t (id int references auth.users); create policy mine on auth.users using (id = 1)`);
  const { sql, ok } = await dumpOf(project);
  expect(ok).toBe(true);
  expect(sql.match(/^\w+ \w+ \w+/gm)).toEqual([
    'create table t',
    'alter table t',
    'create policy mine',
  ]);
});
