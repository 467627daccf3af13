// poi console, poi-pg/testing, and models in a browser.
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { sql } from 'poi-pg';
import { createTestDatabase } from 'poi-pg/testing';
import { describe, expect, test } from 'vitest';
import { atEnd, Project } from '../support/project.js';

const project = await Project.withSchema(
  `create table users (id serial primary key, email varchar(20) not null unique, age integer check (age >= 0), born_at timestamptz);
   create table runs as select clock_timestamp() as at;`,
  {
    'queries/next-number.sql': 'select :n::int + 1 as next',
    'queries/process.sql': 'select 1 as one',
    'models/User.ts': `
      import { defineModel } from 'poi-pg';
      import { userTable } from '../autogen/tables/User.js';
      export const User = defineModel(userTable, {
        beforeValidate: (user) => ({ email: user.email?.trim() }),
        strictValidations: (v) => [
          v.unique('email'),
          v.format('email', /^\\S+@\\S+$/, 'Needs an @'),
          v.custom('age', (user) => user.age === 13 && 'Unlucky'),
          v.custom('email', (_user, db) => (db.readOnly ? undefined : 'No database')),
        ],
      });`,
  },
);

describe('poi console', () => {
  const typed = (lines: string[], ...flags: string[]) => {
    const running = project.poi('console', ...flags);
    running.child.stdin.end(lines.join('\n'));
    return running;
  };

  test('has db, the models and top-level await', async () => {
    const { status, stdout } = await typed([
      'const user = await User.create(db, {',
      "email: 'a@b' })",
      'await User.findByPk(db, UserId(String(user.id)))',
      "await User.create(db, { email: 'x' })",
      'await db.one(sql`select 41 + 1 as answer`)',
    ]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/email: 'a@b'.*ValidationError.*Needs an @.*answer: 42/s);
    expect(await project.sql('delete from users returning email')).toEqual([{ email: 'a@b' }]);
  });

  test('has the functions of SQL files, but none in place of a global', async () => {
    const { status, stdout, stderr } = await typed([
      'await db.one(nextNumber({ n: 41 }))',
      'typeof process.pid',
    ]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/next: 42.*'number'/s);
    expect(stderr).toContain('autogen/queries/process.ts');
  });

  test('--sandbox outlasts a failed statement, and keeps nothing', async () => {
    const lines = [
      "await Promise.all(['a@b', 'c@d'].map((email) => User.upsert(db, { email }, { on: 'email' })))",
      'await db.one(sql`select 1 / 0`)',
      "'count: ' + await User.count(db)",
    ];
    const { status, stdout } = await typed(lines, '--sandbox');
    expect(status).toBe(0);
    expect(stdout).toMatch(/division by zero.*count: 2/s);
    expect(await project.sql('table users')).toEqual([]);
  });
});

describe('poi-pg/testing', () => {
  const create = async () => {
    const database = await createTestDatabase({ cwd: project.dir, url: project.url });
    atEnd(database.drop);
    return database;
  };
  const migratedAt = async ({ db }) => (await db.one(sql`select at::text from runs`)).at;

  test('gives each caller its own clone of one template, which follows the migrations', async () => {
    const [a, b] = await Promise.all([create(), create()]);
    await a.db.execute(sql`insert into users (email) values ('a')`);
    expect(await project.connect({ url: a.url }).all(sql`select email from users`)).toEqual([
      { email: 'a' },
    ]);
    expect([await b.db.all(sql`table users`), await project.sql('table users')]).toEqual([[], []]);
    expect(await migratedAt(a)).toBe(await migratedAt(b));

    project.migration('more', 'create table more ()');
    const c = await create();
    expect(await c.db.all(sql`table more`)).toEqual([]);
    expect(await migratedAt(c)).not.toBe(await migratedAt(a));

    const family = /poi_[\da-f]{8}_/.exec(a.url)[0];
    const kin = () =>
      project.sql('select datname from pg_database where starts_with(datname, $1)', [family]);
    await Promise.all([a, b, c].map(({ drop }) => drop()));
    expect(await kin()).toEqual([{ datname: expect.stringContaining('template') }]);
    await project.sql(`drop database ${(await kin())[0].datname}`);
  });

  test('refuses production', async () => {
    await expect(
      createTestDatabase({ cwd: project.dir, url: project.url, env: 'production' }),
    ).rejects.toThrow('never made in production');
  });
});

test('a browser bundle runs a model’s database-free rules, with nothing from Node', async () => {
  const contents = `
    import { errorsByField, validate } from 'poi-pg/validate';
    import { User } from './models/User.js';
    globalThis.check = async (input, options) => JSON.stringify(errorsByField(await validate(User, input, options)));`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: project.dir },
    bundle: true,
    platform: 'browser',
    write: false,
  });
  const page = {};
  runInNewContext(outputFiles[0].text, page);
  const check = async (...args) => JSON.parse(await page.check(...args));

  expect(await check({ email: ' a@b ', bornAt: '2000-01-01T00:00:00Z' })).toEqual({});
  expect(await check({ email: 'far-too-long-and-without', age: 13 })).toEqual({
    email: ['Email must be at most 20 characters long', 'Needs an @'],
    age: ['Unlucky'],
  });
  expect(await check({ age: -1 }, { as: 'patch' })).toEqual({ age: ['Age must be at least 0'] });
});
