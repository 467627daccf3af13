import { generate } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { besideTests, generateFrom } from './support.js';

const config = { int8: 'bigint', columns: { 'users.site': 'site.ts#site' } };
const { project } = await generateFrom(
  `CREATE TYPE mood AS ENUM ('calm', 'loud');
   CREATE TYPE knex_tables AS ENUM ('oak');
   CREATE TABLE users (
     id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, first_name text NOT NULL, mood mood NOT NULL DEFAULT 'calm',
     site text, visits bigint NOT NULL DEFAULT 0, seen_at timestamptz, shout text GENERATED ALWAYS AS (upper(first_name)) STORED
   );
   CREATE TABLE countries (code text PRIMARY KEY, wood knex_tables);
   CREATE SCHEMA audit;
   CREATE TABLE audit.events (user_id int REFERENCES users, body jsonb NOT NULL, days daterange);
   CREATE TABLE "audit.events" (other int);
   CREATE VIEW user_sites AS SELECT id, site FROM users;`,
  config,
  {
    'site.ts':
      'export const site = { decode: (text: string) => new URL(text), encode: (url: URL) => url.href };',
  },
);

test.each(['typescript', 'typescript-5'] as const)(
  'importing a model is enough for %s to know the tables',
  async (compiler) => {
    const { compilerOptions } = JSON.parse(project.read('tsconfig.json'));
    project.write({
      'tsconfig.json': JSON.stringify({
        compilerOptions: { ...compilerOptions, skipLibCheck: true },
        files: ['app.ts'],
      }),
    });
    const files = {
      'assert.ts': besideTests('types/assert.ts'),
      'app.ts': besideTests('types/knex.ts'),
    };
    expect(await project.tsc(files, compiler)).toBe('');
  },
);

test('what arrives is what the types say', async () => {
  const db = project.connect();
  const written = { first_name: 'Asha', site: 'https://example.com/', seen_at: new Date(0) };
  expect(await db.knex('users').insert(written).returning('*')).toEqual([
    { ...written, id: 1, mood: 'calm', visits: 0n, shout: 'ASHA' },
  ]);
  expect(await db.knex('user_sites')).toEqual([{ id: 1, site: written.site }]);
  expect(await db.knex('audit.events').insert({ user_id: 1, body: [] }).returning('*')).toEqual([
    { user_id: 1, body: [], days: null },
  ]);
});

test('"knexTypes": false leaves knex as it is', async () => {
  const { written } = await generate(project.configure({ ...config, knexTypes: false }).options);
  expect(written).toEqual(['autogen/knex.ts']);
  expect(project.read('autogen/knex.ts')).not.toContain('declare module');
});
