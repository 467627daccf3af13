import { renameSync, rmSync } from 'node:fs';
import { baseline, prepare, up } from 'poi-pg/migrate';
import { describe, expect, inject, test } from 'vitest';
import { createDatabase } from '../support/project.js';
import { query } from '../support/query.js';
import { createRole, failure, Migrating } from './support.js';

const pair = (table: string): [string, string] => [
  `CREATE TABLE ${table} ()`,
  `DROP TABLE ${table}`,
];
const threeTables = () => Migrating.of(pair('a'), pair('b'), pair('c'));

test('a row has the version, name, checksum, time and duration', async () => {
  const project = await Migrating.of('SELECT 1');
  await project.up();
  expect(await project.sql('TABLE schema_migrations')).toEqual([
    {
      version: '20250101000001',
      name: 'm1',
      checksum: 'e004ebd5b5532a4b85984a62f8ad48a81aa3460c1ca07701f386135d72cdecf5',
      applied_at: expect.any(Date),
      duration_ms: expect.any(Number),
      applied_order: 1,
      down_checksum: '',
      down: '{"omitted":"absent"}',
    },
  ]);
});

test('an edited file stops up by name; redo runs it again, and repair accepts it', async () => {
  const project = await threeTables();
  await project.up({ steps: 2 });
  project.edit(2, '()', '(n int)');
  expect((await failure(project.up())).message).toContain(
    `after being applied:\n  ${project.file(2)}`,
  );
  expect(await project.redo()).toEqual(['m2', 'm2']);
  expect(await project.column('SELECT n FROM b')).toEqual([]);

  project.edit(1, '()', '() -- a remark');
  expect(await project.repair({ dryRun: true })).toEqual(['m1 accepted']);
  expect(await project.states()).toEqual(['edited', 'applied', 'pending']);
  await project.repair();
  expect(await project.up()).toEqual(['m3']);
});

test('a file merged late is applied with a notice, and is the first to be undone', async () => {
  const project = await threeTables();
  await project.up();
  project.add({ '7_late.up.sql': 'CREATE TABLE late ()', '7_late.down.sql': 'DROP TABLE late' });
  expect(await project.up()).toEqual(['late']);
  expect(project.said).toContain('7_late is older than 20250101000003_m3');
  expect(await project.down({ steps: 2 })).toEqual(['late', 'm3']);
});

test('a missing file is reported until it is forgotten; a renamed one is not missing', async () => {
  const project = await Migrating.of('SELECT 1', 'SELECT 2');
  await project.up();
  renameSync(project.path(project.file(1)), project.path(project.file(1).replace('m1', 'first')));
  rmSync(project.path(project.file(2)));
  await project.up();
  expect(project.said).toContain('m2 is applied, but its file is missing');
  expect((await failure(project.down())).message).toContain('its files are missing');
  expect(await project.repair()).toEqual([]);
  expect(await project.states()).toEqual(['applied', 'missing']);
  expect(await project.repair({ forget: true })).toEqual(['m2 forgotten']);
  expect(await project.states()).toEqual(['applied']);
});

describe('choosing', () => {
  test('to, steps and version, in both directions', async () => {
    const project = await threeTables();
    expect(await project.up({ version: 'm2' })).toEqual(['m2']);
    expect(await project.up({ to: 'm2' })).toEqual(['m1']);
    expect(await project.up({ steps: 5 })).toEqual(['m3']);
    expect(await project.redo({ version: 'm1' })).toEqual(['m1', 'm1']);
    expect(await project.down({ to: 'm1' })).toEqual(['m3', 'm2']);
    expect((await failure(project.down({ version: 'm3' }))).message).toContain('is not applied');
    expect(await project.tables()).toEqual(['a']);
  });

  test('a pattern is a version, a file, a part, an expression or a loose spelling', async () => {
    const project = await Migrating.holding({
      '1_createUsers.up.sql': '',
      '11_addPhoneToUsers.up.sql': '',
    });
    const match = (version: string) => project.up({ version, dryRun: true });
    for (const pattern of [
      '1',
      '001',
      'migrations/1_createUsers.up.sql',
      '^create',
      'create users',
    ])
      expect(await match(pattern)).toEqual(['createUsers']);
    for (const pattern of ['PHONE', '/phone.*s$/', 'adphusr'])
      expect(await match(pattern)).toEqual(['addPhoneToUsers']);
    for (const pattern of ['', '(', '^users', '2', 'craeteUsers'])
      expect((await failure(match(pattern))).message).toContain('The nearest are:\n');
  });

  test.each([{ steps: 0 }, { steps: 1.5 }, { steps: 1, to: 'a' }, { dryrun: true }])(
    '%j is refused before connecting',
    async (options) => {
      const project = new Migrating();
      expect((await failure(project.up(options))).message).toMatch(/steps|dryrun/);
      expect(project.has('.poi')).toBe(false);
    },
  );
});

test.each([
  [undefined, 'there is no down file'],
  ['-- Write the SQL that undoes this change here.\n', 'still the empty scaffold'],
  ['-- poi:irreversible the rows are gone\n', 'the rows are gone'],
])('with the down %j, nothing at all is undone', async (down, message) => {
  const project = await Migrating.of(down ? ['SELECT 1', down] : 'SELECT 1', pair('b'));
  project.configure({ writeDowns: false });
  await project.up();
  expect((await failure(project.down({ steps: 2 }))).message).toContain(message);
  expect(await project.tables()).toEqual(['b']);
});

test('production needs a yes to undo, and generates nothing', async () => {
  const project = await threeTables();
  const env = 'production';
  expect((await up({ ...project.options, env })).generated).toBeUndefined();
  for (const run of [project.down, project.redo]) {
    expect((await failure(run({ env }))).code).toBe('confirmation_required');
    expect((await failure(run({ env, yes: async () => false }))).code).toBe(
      'confirmation_required',
    );
  }
  expect(await project.down({ env, yes: async ([first]) => first?.name === 'm3' })).toEqual(['m3']);
  expect(await project.down({ env, yes: true })).toEqual(['m2']);
});

test('a run that fails part-way still generates', async () => {
  const project = await Migrating.of('CREATE TABLE users (id int PRIMARY KEY)', 'SELECT 1 / 0');
  expect((await failure(project.up({ generate: true }))).completed).toMatchObject([{ name: 'm1' }]);
  expect(project.has('autogen/tables/User.ts')).toBe(true);
});

test('baseline records without running', async () => {
  const project = await threeTables();
  await baseline({ ...project.options, dryRun: true });
  expect((await baseline({ ...project.options, to: 'm2' })).migrations).toHaveLength(2);
  await project.up();
  expect(await project.tables()).toEqual(['c']);
  expect(await project.states()).toEqual(['applied', 'applied', 'applied']);
});

describe('prepare', () => {
  test('creates a missing database outside production, also when rivals do', async () => {
    const project = new Migrating(await createDatabase());
    const name = await project.value('SELECT current_database()');
    await query(inject('serverUrl'), `DROP DATABASE ${name} WITH (FORCE)`);
    const { options } = project;
    expect((await failure(prepare({ ...options, env: 'production' }))).message).toContain(name);
    const results = await Promise.all([1, 2, 3].map(() => prepare(options)));
    expect(results.flatMap(({ created }) => created)).toEqual([
      'public.schema_migrations',
      'public.update_modified_column()',
    ]);
  });

  test('names a missing privilege, and the role of the connection holds for every file', async () => {
    const role = await createRole(inject('serverUrl'));
    const project = await Migrating.of('CREATE TABLE a ()', 'CREATE TABLE b ()');
    const url = `${project.url}${project.url?.includes('?') ? '&' : '?'}options=-c%20role%3D${role}`;
    await project.sql('REVOKE CREATE ON SCHEMA public FROM public');
    expect((await failure(project.up({ url }))).message).toContain('lacks the privilege to create');
    await project.sql(`GRANT CREATE ON SCHEMA public TO ${role}`);
    await project.up({ url });
    expect(
      await project.column("SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname = 'public'"),
    ).toEqual([role]);
  });

  test('names a missing privilege on its schema, after the warnings of the folder', async () => {
    const role = await createRole(inject('serverUrl'));
    const project = await Migrating.holding({ 'stray.sql': '' });
    project.configure({ historyTable: 'ops.history' });
    await prepare(project.options);
    project.messages.length = 0;
    const url = `${project.url}${project.url?.includes('?') ? '&' : '?'}options=-c%20role%3D${role}`;
    expect((await failure(project.up({ url }))).message).toContain('lacks the privilege to read');
    expect(project.said).toContain('stray.sql is not run');
  });
});
