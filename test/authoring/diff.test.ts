import { type Disappearance, diff, down, drift, status, up } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import { Project } from '../support/project.js';

const scratchUrl = inject('serverUrl');
const users = `create type mood as enum ('sad', 'it''s ok');
  create table users (id serial primary key, name text unique, fax text, mood mood);`;
const row = `insert into users (name, fax, mood) values ('Ada', '1', 'sad')`;

async function migrated(sql: string) {
  const project = await Project.create();
  project.migration('first', sql);
  await up({ ...project.options, generate: false });
  return project;
}

test('changes by hand become a migration that is recorded, once each rename and drop is settled', async () => {
  const project = await migrated(users);
  await project.sql(`alter table users rename name to full_name; alter table users drop fax;
    alter type mood rename value 'it''s ok' to 'fine';
    create table notes (id int primary key, updated_at timestamptz);
    create table knex_migrations (id int, name text, batch int, migration_time timestamptz);
    create table tmp_1 ()`);
  const run = (...flags: string[]) =>
    project.poi('migrate', 'diff', 'tidy', '--exclude', 'tmp_*', ...flags);

  const stopped = await run();
  expect(stopped.status).toBe(1);
  expect(stopped.stderr).toContain(`
  the column users.fax: --rename users.fax=full_name or --drop users.fax
  the column users.name: --rename users.name=full_name or --drop users.name
  the enum label mood.it's ok: --rename 'mood.it'\\''s ok=fine' or --drop 'mood.it'\\''s ok'
`);
  expect(project.list('migrations')).toHaveLength(1);

  const flags = ['--rename', 'users.name=full_name', '--rename', "mood.it's ok=fine"];
  const result = JSON.parse((await run(...flags, '--drop', 'users.fax', '--json')).stdout);
  expect(result).toMatchObject({
    ok: true,
    recorded: true,
    down: { outcome: 'proven', lost: ['the values of users.fax'] },
  });
  const written = project.read(result.migration.file);
  expect(written).toContain('alter table users rename column name to full_name;');
  expect(written).toContain(`alter type mood rename value 'it''s ok' to 'fine';`);
  expect(written).not.toMatch(/knex|tmp_|trigger|owner/);
  expect(project.has('models/Note.ts')).toBe(true);

  const options = { ...project.options, scratchUrl, exclude: ['tmp_*'] };
  expect((await status(project.options)).migrations).toMatchObject([{}, { state: 'applied' }]);
  expect((await drift(options)).differences).toEqual([]);
  expect(
    await project.sql(`select tgname from pg_trigger where tgrelid = 'notes'::regclass`),
  ).toHaveLength(1);
  expect(await diff({ ...options, name: 'again' })).toMatchObject({ ok: true, sql: null });
  expect(project.list('migrations')).toHaveLength(3);
});

test('from a file, renames keep the rows and the sequence, in both directions', async () => {
  const project = await migrated(users);
  await project.sql(row);
  project.write({
    'wanted.sql': `create schema auth; create type feeling as enum ('blue', 'it''s ok');
      create table auth.people (id serial primary key, full_name text unique, fax text, mood feeling);`,
  });
  const asked: Disappearance[] = [];
  const ask = async (gone: Disappearance) => ({
    rename: asked[asked.push(gone) - 1].candidates[0],
  });
  const options = { ...project.options, generate: false };
  const rename = ['users.name=full_name'];
  const result = await diff({
    ...options,
    name: 'move',
    schema: 'wanted.sql',
    scratchUrl,
    rename,
    ask,
  });
  expect(asked).toEqual([
    { kind: 'table', name: 'users', candidates: ['auth.people'] },
    { kind: 'enum', name: 'mood', candidates: ['feeling'] },
    { kind: 'enum label', name: 'feeling.sad', candidates: ['blue'] },
  ]);
  expect(result).toMatchObject({ ok: true, recorded: false, down: { outcome: 'proven' } });
  expect(result.sql).not.toContain('drop');

  await up(options);
  await project.sql(`insert into auth.people (full_name) values ('Bo')`);
  await down(options);
  expect(await project.sql('select * from users order by id')).toEqual([
    { id: 1, name: 'Ada', fax: '1', mood: 'sad' },
    { id: 2, name: 'Bo', fax: null, mood: null },
  ]);
});

test('a table that has to be made anew needs --drop, and a wrong flag is refused', async () => {
  const project = new Project().write({
    'wanted.sql': 'create table t (a int) partition by list (a);',
  });
  project.migration('first', 'create table t (a int);');
  const options = { cwd: project.dir, name: 'a', schema: 'wanted.sql', scratchUrl, dryRun: true };
  await expect(diff(options)).rejects.toThrow('the table t: --drop t');
  await expect(diff({ ...options, drop: ['t', 'u'] })).rejects.toThrow(
    'nothing disappears that matches u',
  );
  await expect(diff({ ...options, rename: ['t'] })).rejects.toThrow('takes OLD=NEW');
  await expect(diff({ ...options, schema: 'absent.sql' })).rejects.toThrow("Can't read absent.sql");
  expect(project.list('migrations')).toHaveLength(1);
});

test('what it cannot express is named in a draft, and nothing is recorded', async () => {
  const project = await migrated('create table t (a int);');
  const options = { ...project.options, name: 'odd' };
  await expect(diff({ ...options, env: 'production' })).rejects.toThrow('this is production');
  await project.sql('alter table t add b int; create text search dictionary d (template = simple)');
  const { ok, todo, recorded, migration } = await diff(options);
  expect([ok, recorded, todo]).toEqual([false, false, ['text search dictionary d is left out.']]);
  expect(project.read(migration?.file ?? '')).toMatch(
    /^-- poi:draft\n-- To do: text.*add column b/s,
  );
  await expect(up(project.options)).rejects.toThrow('is marked poi:draft');
  await expect(diff(options)).rejects.toThrow('_odd is pending');
});

test("a tenant's or a URL's schema is named in neither the up nor the down", async () => {
  const project = await Project.create({ 'wanted.sql': 'create table t (a int, b int);' });
  project.migration('first', 'create table t (a int);');
  const written = {
    sql: 'alter table t add column b integer;\n',
    down: { outcome: 'proven', sql: 'alter table t drop column b;\n' },
  };
  const url = `${project.url}${project.url?.includes('?') ? '&' : '?'}schema=app`;
  const options = { ...project.options, url, generate: false };
  await up(options);
  await project.sql('alter table app.t add b int');
  expect(await diff({ ...options, name: 'b' })).toMatchObject(written);

  const tenants = new Project().configure({ tenants: 'org_*' });
  tenants.migration('first', 'create table t (a int);');
  const schema = project.path('wanted.sql');
  expect(await diff({ cwd: tenants.dir, name: 'b', schema, scratchUrl })).toMatchObject(written);
});
