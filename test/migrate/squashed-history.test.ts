import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { down, repair, status, up } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const [a, b, c] = ['create table a ();', 'create table b ();', 'create table c ();'];
const sum = (sql: string) => createHash('sha256').update(sql).digest('hex').slice(0, 8);
const first = `-- poi:replaces 1:${sum(a)} 2:${sum(b)}\n${a}${b}`;
const second = `-- poi:replaces 1:${sum(a)} 2:${sum(b)} ..2:${sum(first)} 3:${sum(c)}\n${a}${b}${c}`;

function checkOut(project: Project, files: Record<string, string>) {
  rmSync(join(project.dir, 'migrations'), { recursive: true, force: true });
  for (const [name, sql] of Object.entries(files))
    project.write({ [`migrations/${name}.up.sql`]: sql });
  return project.options;
}

async function migrated(files: Record<string, string>) {
  const project = await Project.create();
  await up({ ...checkOut(project, files), generate: false });
  return project;
}

test.each([
  ['the old files', { '1_a': a, '2_b': b, '3_c': c }],
  ['an earlier squash', { '2_squashed': first, '3_c': c }],
  ['the squash', { '3_squashed': second }],
])('a database that ran %s goes on, and the squash is never undone', async (_, files) => {
  const project = await migrated(files);
  const options = checkOut(project, { '3_squashed': second, '4_d': 'create table d ()' });
  project.write({ 'migrations/3_squashed.down.sql': 'drop table a, b, c' });
  await expect(down(options)).rejects.toMatchObject({ code: 'migration_irreversible' });
  expect((await up({ ...options, generate: false })).migrations).toMatchObject([{ name: 'd' }]);
  expect(await status(options)).toMatchObject({
    upToDate: true,
    migrations: [{ name: 'squashed' }, { name: 'd' }],
  });
});

test.each([
  [{ '1_a': a }, 'lacks 2 migrations, from 2 on'],
  [{ '1_a': a, '3_c': c }, 'lacks 1 migration, from 2 on'],
  [{ '2_squashed': first }, 'lacks 1 migration, from 3 on'],
])('a database that is part-way is stopped: %j', async (files, message) => {
  const options = checkOut(await migrated(files), { '3_squashed': second });
  await expect(up(options)).rejects.toThrow(new RegExp(`${message}.*\\nCheck out the last commit`));
});

test('a replaced migration that was applied with other SQL counts as an edit', async () => {
  const project = await migrated({ '1_a': 'create table a (n int)', '2_b': b });
  const options = checkOut(project, { '2_squashed': first });
  await expect(up(options)).rejects.toMatchObject({ code: 'migration_edited' });
  await repair(options);
  expect(await status(options)).toMatchObject({ upToDate: true });
});

test("the down that is stored for a replaced migration is kept, and never runs as the squash's", async () => {
  const project = await Project.create();
  const old = (b: string) => {
    checkOut(project, { '1_a': a, '2_b': b });
    return project.write({ 'migrations/2_b.down.sql': 'drop table b' }).options;
  };
  await up({ ...old(b), generate: false });
  const options = checkOut(project, { '2_squashed': first });
  await up({ ...options, generate: false });
  checkOut(project, { '2_squashed': first.replace(sum(b), '00000000') });
  await expect(down(options)).rejects.toMatchObject({ code: 'migration_irreversible' });
  expect((await down({ ...old('-- edited'), generate: false })).migrations).toMatchObject([
    { name: 'b' },
  ]);
});

test('a replaced file that is still there is refused', async () => {
  const options = checkOut(await Project.create(), { '1_a': a, '2_squashed': first });
  await expect(up(options)).rejects.toThrow('replaces migrations/1_a.up.sql, which is still there');
});
