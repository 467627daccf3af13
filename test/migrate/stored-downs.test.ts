import { rmSync } from 'node:fs';
import { baseline, prepare } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import { createRole, failure, Migrating, noTransaction } from './support.js';

const downFile = (project: Migrating, number: number) =>
  project.file(number).replace('.up.', '.down.');

function remove(project: Migrating, number: number) {
  for (const file of [project.file(number), downFile(project, number)]) rmSync(project.path(file));
}

const asReleased = 'ALTER TABLE schema_migrations DROP down, DROP down_checksum';

test('redo runs the stored down after both files were edited, and the file while the up is unchanged', async () => {
  const project = await Migrating.of(['CREATE TABLE a ()', "DROP TABLE a -- it's \\ é 🙂"]);
  await project.up();
  project.write({ [project.file(1)]: 'CREATE TABLE b ()', [downFile(project, 1)]: 'DROP TABLE c' });
  await project.redo();
  expect(await project.tables()).toEqual(['b']);

  project.write({ [project.file(1)]: 'CREATE TABLE d ()', [downFile(project, 1)]: 'DROP TABLE b' });
  expect((await failure(project.redo())).message).toMatch(/m1 \(stored down\).*migrate repair/s);
  await project.repair();
  await project.down();
  expect(await project.tables()).toEqual([]);
});

test('a stored down runs outside a transaction where its layout says so', async () => {
  const project = await Migrating.holding({
    '1_index.sql': `-- migrate:up\nCREATE TABLE t (n int); CREATE INDEX i ON t (n);
-- migrate:down transaction:false\nDROP INDEX CONCURRENTLY i; DROP TABLE t;`,
  });
  await project.up();
  rmSync(project.path('migrations/1_index.sql'));
  await project.down();
  expect(await project.tables()).toEqual([]);
});

test('a stored down that stopped part-way goes on', async () => {
  const down = `${noTransaction}DROP TABLE a; DROP TABLE later`;
  const project = await Migrating.of(['CREATE TABLE a ()', down]);
  await project.up();
  project.write({ [project.file(1)]: 'CREATE TABLE b ()', [downFile(project, 1)]: 'DROP TABLE b' });
  await failure(project.redo());
  expect(await project.repair()).toEqual([]);
  await project.sql('CREATE TABLE later ()');
  await project.redo();
  expect(await project.tables()).toEqual(['b']);
});

test('passwords, huge downs and unreadable ones are not stored, and the up still runs', async () => {
  const project = await Migrating.of(
    ['SELECT 1', "SELECT 'postgres://u:hunter2@db/d'"],
    ['SELECT 2', `SELECT 2;\n${'-- padding\n'.repeat(100_000)}`],
    ['-- poi:irreversible the rows are gone\nSELECT 3', 'SELECT 3'],
    ['SELECT 4', ''],
  );
  project.write({ [downFile(project, 4)]: Uint8Array.of(0x41, 0xff, 0x41) });
  await project.up();
  expect(await project.column('SELECT down FROM schema_migrations ORDER BY version')).toEqual([
    '{"omitted":"password"}',
    '{"omitted":"too-large"}',
    '{"irreversible":"the rows are gone"}',
    '{"omitted":"unreadable"}',
  ]);
  project.edit(1, '1', '11');
  expect(await project.redo({ version: 'm1' })).toEqual(['m1', 'm1']);
  expect(project.said).toBe('');
  remove(project, 1);
  expect((await failure(project.down())).message).toContain('holds a password');
});

test('a history of the first release is upgraded by its owner, and works for others as it is', async () => {
  const deployer = await createRole(inject('serverUrl'));
  const project = await Migrating.of(['CREATE TABLE a ()', 'DROP TABLE a']);
  const url = `${project.url}${project.url?.includes('?') ? '&' : '?'}options=-c%20role%3D${deployer}`;
  const stored = () =>
    project.column(
      'SELECT to_jsonb(h) ->> $$down$$ IS NOT NULL FROM schema_migrations h ORDER BY version',
    );
  await project.up();
  await project.sql(`${asReleased}; GRANT SELECT ON schema_migrations TO ${deployer}`);
  expect(await project.up({ url })).toEqual([]);

  await project.sql(`GRANT INSERT, UPDATE, DELETE ON schema_migrations TO ${deployer}`);
  project.migration('m2', 'SELECT 2', 'SELECT 2');
  expect(await project.up({ url })).toEqual(['m2']);
  expect(project.said).toContain('recorded without their downs');
  await project.up({ env: 'production' });
  expect(await stored()).toEqual([false, false]);

  await prepare(project.options);
  project.migration('m3', 'SELECT 3', 'SELECT 3');
  await project.up({ url, env: 'production' });
  expect(await stored()).toEqual([false, false, true]);

  await project.sql(asReleased);
  await project.up();
  for (const number of [1, 2, 3]) remove(project, number);
  expect(await project.down({ steps: 3 })).toEqual(['m3', 'm2', 'm1']);
  expect(await project.tables()).toEqual([]);
});

test('a history that is in use is upgraded by a later run', async () => {
  const project = await Migrating.of('SELECT 1', 'SELECT 2');
  await project.up({ steps: 1 });
  await project.sql(asReleased);
  await project.session('BEGIN; TABLE schema_migrations');
  expect(await project.up()).toEqual(['m2']);
});

test('baseline stores downs, and up stores a corrected one but not a deleted one', async () => {
  const project = await Migrating.of(['SELECT 1', 'SELECT 1 / 0'], ['SELECT 2', 'SELECT 2']);
  await baseline(project.options);
  project.write({ [downFile(project, 1)]: 'SELECT 1' });
  rmSync(project.path(downFile(project, 2)));
  await project.up();
  remove(project, 1);
  rmSync(project.path(project.file(2)));
  expect(await project.down({ steps: 2 })).toEqual(['m2', 'm1']);
});
