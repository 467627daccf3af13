// A folder that is absent or holds nothing that can run must not pass for "nothing to apply".
import { mkdirSync, rmSync } from 'node:fs';
import { status, verify } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { failure, Migrating } from './support.js';

test('with no folder in production, up, status --check and verify exit with 1', async () => {
  const project = await Migrating.of();
  for (const command of [['up'], ['up', '--dry-run'], ['status', '--check'], ['verify']]) {
    const { status, output } = await project.poi('migrate', ...command, { APP_ENV: 'production' });
    expect([status, output]).toEqual([1, expect.stringContaining('There is no folder migrations')]);
  }
  expect(await project.value(`SELECT to_regclass('schema_migrations')`)).toBe(null);
});

test('a new project needs no folder, and one with a history does', async () => {
  const project = await Migrating.of();
  expect(await project.up()).toEqual([]);
  expect((await status(project.options)).upToDate).toBe(true);

  project.migration('m1', 'SELECT 1');
  await project.up();
  rmSync(project.path('migrations'), { recursive: true });
  expect((await failure(project.up())).code).toBe('file_access');
  expect((await failure(project.repair({ forget: true }))).code).toBe('file_access');

  mkdirSync(project.path('migrations'));
  expect(await project.up({ env: 'production' })).toEqual([]);
  expect(await project.repair({ forget: true })).toEqual(['m1 forgotten']);
});

test.each(['tables.sql', '1_a.down.sql', 'postgres/1_a.up.sql', '1_a.pgsql', '20250101_users.ts'])(
  'a folder with only %s fails, and one with a migration beside it warns',
  async (file) => {
    const project = await Migrating.holding({ [file]: 'SELECT 1' });
    const error = { code: 'migration_invalid', message: expect.stringContaining(file) };
    expect(await failure(project.up())).toMatchObject(error);
    expect(await failure(verify({ cwd: project.dir }))).toMatchObject(error);
    expect((await status(project.options)).upToDate).toBe(false);
    expect(await project.add({ '2_b.up.sql': 'SELECT 1' }).up()).toEqual(['b']);
  },
);

test('a folder with only notes has nothing to apply', async () => {
  const project = await Migrating.holding({ '.gitkeep': '', 'README.md': '', 'notes.txt': '' });
  expect(await project.up({ env: 'production' })).toEqual([]);
});
