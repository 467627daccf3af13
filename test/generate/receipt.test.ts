// Whatever the receipt of the last generation says, the files come out as they would without it.
import { chmodSync, rmSync } from 'node:fs';
import { generate } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const receipt = 'node_modules/.cache/poi/receipt';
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
  expect(project.has(receipt)).toBe(true);
  expect((await generate(project.options)).written).toEqual([]);
  await change();
  expect((await generate(project.options)).written).toContain(file);
  expect(await generate({ ...project.options, check: true })).toMatchObject({
    written: [],
    removed: [],
  });
});

test('a check writes none, and a project that can hold none still generates', async () => {
  rmSync(project.path('node_modules/.cache'), { recursive: true });
  await generate({ ...project.options, check: true });
  expect(project.has('node_modules/.cache')).toBe(false);

  project.write({ 'node_modules/.cache': 'in the way' });
  edit();
  expect((await generate(project.options)).written).toEqual([table]);
});

test('a generation that its own manifest would change is not taken as final', async () => {
  const blog = await Project.withSchema(`CREATE TABLE users (id int PRIMARY KEY);
    CREATE TABLE posts (author_id int REFERENCES users)`);
  await blog.sql('ALTER TABLE posts ADD editor_id int REFERENCES users');
  await generate(blog.options);
  // The relation has this name only because the manifest remembers it.
  blog.configure({ names: { 'users.posts': 'articles' } });
  await generate(blog.options);
  await generate(blog.options);
  expect((await generate({ ...blog.options, check: true })).written).toEqual([]);
});

test('installing a package voids it, since that may be another parser', async () => {
  const own = await Project.withSchema('CREATE TABLE users (id int PRIMARY KEY)');
  const renewed = async () => {
    await generate(own.options);
    return own.read(receipt);
  };
  const settled = await renewed();
  expect(await renewed()).toBe(settled);
  own.write({ 'node_modules/another/package.json': '{}' });
  expect(await renewed()).not.toBe(settled);
});
