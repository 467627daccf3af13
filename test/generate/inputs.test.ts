// Generated code follows each thing that it is made from.
import { chmodSync, rmSync } from 'node:fs';
import { generate } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const table = 'autogen/tables/User.ts';
const project = await Project.withSchema('CREATE TABLE users (id bigint PRIMARY KEY)', {
  'people.csv': 'a\n1\n',
});

const edit = () => {
  chmodSync(project.path(table), 0o644);
  project.write({ [table]: `${project.read(table)}// mine\n` });
};

test.each<[string, () => unknown, string]>([
  ['the schema', () => project.sql("COMMENT ON TABLE users IS 'People'"), table],
  ['a setting', () => project.configure({ names: { users: 'Member' } }), 'autogen/index.ts'],
  ['it back', () => project.configure({}), table],
  ['a CSV file', () => project.configure({ csv: { Row: 'people.csv' } }), 'autogen/csv/Row.ts'],
  ['its content', () => project.write({ 'people.csv': 'b\n1\n' }), 'autogen/lenses.ts'],
  [
    'the tsconfig',
    () => project.write({ 'tsconfig.json': '{"compilerOptions":{"moduleResolution":"bundler"}}' }),
    table,
  ],
  ['an SQL file', () => project.write({ 'queries/one.sql': 'SELECT 1' }), 'autogen/queries/one.ts'],
  ['a generated file', edit, table],
  ['the folder', () => rmSync(project.path('autogen/keys.ts')), 'autogen/keys.ts'],
])('changing %s is noticed', async (_, change, file) => {
  expect((await generate(project.options)).written).toEqual([]);
  await change();
  expect((await generate(project.options)).written).toContain(file);
  expect(await generate({ ...project.options, check: true })).toMatchObject({
    written: [],
    removed: [],
  });
});

test('generating ignores what an earlier version left in node_modules/.cache', async () => {
  const receipt = 'node_modules/.cache/poi/receipt';
  project.write({ [receipt]: 'f'.repeat(64) });
  edit();
  expect((await generate(project.options)).written).toEqual([table]);
  expect(project.read(receipt)).toBe('f'.repeat(64));
});

test('one generation is enough to rename a relation that the manifest remembers', async () => {
  const blog = await Project.withSchema(`CREATE TABLE users (id int PRIMARY KEY);
    CREATE TABLE posts (author_id int REFERENCES users)`);
  await blog.sql('ALTER TABLE posts ADD editor_id int REFERENCES users');
  await generate(blog.options);
  // The relation has this name only because the manifest remembers it.
  blog.configure({ names: { 'users.posts': 'articles' } });
  await generate(blog.options);
  expect((await generate({ ...blog.options, check: true })).written).toEqual([]);
});
