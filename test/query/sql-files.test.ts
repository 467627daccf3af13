import { rmSync } from 'node:fs';
import { generate } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { schema } from '../model/shop.js';
import { Project } from '../support/project.js';
import { compileEach } from '../support/type-cases.js';

/** By name: its SQL, its parameters' type and its rows' type. */
const files: Record<string, [sql: string, parameters: string, row: string]> = {
  star: ['select * from users where id = :id', '{ id: UserId }', 'User'],
  joined: [
    'select u.id, p.id as post_id, p.title from users u left join posts p on p.user_id = u.id and p.id <> :skipped',
    '{ skipped: PostId }',
    '{ id: UserId; postId: PostId | null; title: string | null }',
  ],
  viewed: [
    'select email from adults where id in (:a, :b) limit :n',
    '{ a: UserId; b: UserId; n: number }',
    '{ email: string }',
  ],
  listed: [
    'with own as (select * from posts where user_id = any(:ids)) select id from own union select id from posts where exists (select from users where role = :role)',
    `{ ids: UserId[]; role: 'member' | 'admin' }`,
    '{ id: PostId }',
  ],
  totals: [
    'select count(*), sum(logins), coalesce(max(age), 0) as oldest, (select count(*) from posts) as posts from users where :after < id',
    '{ after: number }',
    '{ count: string; sum: string | null; oldest: number; posts: string }',
  ],
  optional: [
    'select :name::text as name, :n::int + 1 as next from users where :name is null or email = :name',
    '{ name: string | null; n: number }',
    '{ name: string | null; next: number }',
  ],
  overridden: [
    '-- poi:not-null first_name\n-- poi:nullable email, :age\nselect first_name, email from users where age = :age or age is null',
    '{ age: number | null }',
    '{ firstName: string; email: string | null }',
  ],
  unclear: [
    'select 1 as one from users u, tenants t where u.id = :id or t.id = :id',
    '{ id: number }',
    '{ one: number }',
  ],
  shadowed: [
    'select lower(username), upper(email) from (select email, email::varchar as username from users where age = :age) u',
    '{ age: number }',
    '{ lower: string | null; upper: string }',
  ],
  whole: [
    'select t from tenants t where slug = :slug',
    '{ slug: string }',
    '{ t: { id: number | null; slug: string | null } | null }',
  ],
  added: [
    'insert into posts (user_id, title, price) values (:userId, :title, :price) returning id, price;',
    '{ userId: UserId; title: string; price: string | null }',
    '{ id: PostId; price: string | null }',
  ],
  moved: [
    'with gone as (delete from posts p using users u where u.id = p.user_id and u.id = :id returning p.title, u.age) select * from gone',
    '{ id: UserId }',
    '{ title: string; age: number | null }',
  ],
  settled: [
    'update users set settings = :settings, tags = :tags where id = :id returning settings',
    '{ settings: { theme: string } | null; tags: (string | null)[] | null; id: UserId }',
    '{ settings: { theme: string } | null }',
  ],
};

const texts = `-- A comment with :one, and */ too.
select ':two é🌲' as ":three", $$ :four \` \${a} \\ $$ as dollar, /* :five */ :n::int::text as text,
  (array[1, 2, 3])[lo:hi] as slice, (array[1, 2, 3])[:n] as item, array[:n, :user] as pair
from (select 1 as lo, 2 as hi) bounds limit:n; -- :six`;

const project = await Project.withSchema(
  `${schema} create function lower(varchar) returns text language sql as 'select null::text';`,
  {
    ...Object.fromEntries(
      Object.entries(files).map(([name, [sql]]) => [`queries/${name}.sql`, sql]),
    ),
    'queries/just-text.sql': `\ufeff${texts.replaceAll('\n', '\r\n')}`,
    'queries/delete.sql': 'delete from notes',
    'settings.ts': `import { z } from 'zod'; export const settings = z.object({ theme: z.string() });`,
    'poi.config.json': '{ "columns": { "users.settings": "settings.ts#settings" } }',
  },
);
const db = project.connect();
const load = async (name: string) => (await project.import(`autogen/queries/${name}.ts`))[name];

describe('types', async () => {
  const names = [...Object.keys(files), 'deleteQuery'];
  const prelude = `
    import type { Db, ReadDb } from 'poi-pg';
    import type { PostId, UserId } from './autogen/keys.js';
    import type { User } from './models/User.js';
    ${names.map((name) => `import { ${name} } from './autogen/queries/${name}.js';`).join('\n')}
    declare const db: Db, reader: ReadDb, id: UserId;`;
  const check = (name: string) => `
    const given = {} as Parameters<typeof ${name}>[0];
    exactly<${files[name][1]}>()(given, true);
    exactly<${files[name][2]}>()(await db.one(${name}(given)), true)`;
  const onReader = ['star({ id })', 'moved({ id })', 'deleteQuery()'].map(
    (call) => `await reader.all(${call})`,
  );
  const complaintAbout = await compileEach(project, prelude, [
    ...Object.keys(files).map(check),
    ...onReader,
  ]);

  test.each(Object.keys(files))('of %s', (name) => expect(complaintAbout(check(name))).toBe(''));

  test('keep a write off a ReadDb', () => {
    const refusal = expect.stringContaining('A ReadDb cannot run a write');
    expect(onReader.map(complaintAbout)).toEqual(['', refusal, refusal]);
  });
});

describe('running', async () => {
  const { User } = await project.models();
  const user = await User.create(db, { email: 'a@example.com' });

  test('gives the values that models do, by the same codecs', async () => {
    const [star, added, settled] = await Promise.all(['star', 'added', 'settled'].map(load));
    expect(await db.one(star({ id: user.id }))).toEqual(user);
    const price = '12345678901234567890.0123456789';
    expect(await db.one(added({ userId: user.id, title: 'a', price }))).toEqual({ id: '1', price });
    const change = { id: user.id, tags: ['a,b'], settings: { theme: 'dark' } };
    expect(await db.one(settled(change))).toEqual({ settings: { theme: 'dark' } });
    expect(() => settled({ ...change, settings: { theme: 1 } })).toThrow(
      'The parameter settings of settled()',
    );
    expect(await db.execute((await load('deleteQuery'))())).toBe(0);
    for await (const row of db.stream(star({ id: user.id }))) expect(row.tags).toEqual(['a,b']);
  });

  test('leaves casts, strings, comments and slices alone', async () => {
    const justText = await load('justText');
    expect(await db.one(justText({ n: 3, user: 4 }))).toEqual({
      three: ':two é🌲',
      dollar: ` :four \` \${a} \\ `,
      text: '3',
      slice: [1, 2],
      item: 3,
      pair: [3, 4],
    });
  });

  test('refuses wrong parameters, and a NULL that the type rules out', async () => {
    const [star, overridden] = await Promise.all(['star', 'overridden'].map(load));
    expect(() => star({})).toThrow('The parameter id of star() is undefined');
    expect(() => star({ id: null })).toThrow('-- poi:nullable :id');
    expect(() => star({ id: 1, ids: 2 })).toThrow('star() has no parameter "ids"');
    await expect(db.all(overridden({ age: null }))).rejects.toMatchObject({
      code: 'decode_failed',
      message: expect.stringContaining('returned NULL in first_name'),
    });
  });
});

test('a star keeps its meaning when a migration moves columns under a running app', async () => {
  const live = await Project.withSchema(
    `create table a (x text); create table b (y text); insert into a values ('x'); insert into b values ('y')`,
    { 'queries/both.sql': 'select * from a, b' },
  );
  const { both } = await live.import('autogen/queries/both.ts');
  const app = live.connect();
  expect(await app.one(both())).toEqual({ x: 'x', y: 'y' });
  await live.sql(`alter table a add z text default 'z'`);
  expect(await app.one(both())).toEqual({ x: 'x', y: 'y' });
  await live.sql(`alter table a add y text default 'other'`);
  await expect(app.one(both())).rejects.toThrow('now returns more than one column y');
  await live.sql('alter table a drop y; alter table b drop y');
  await expect(app.one(both())).rejects.toThrow('no longer returns the column y');
});

test('a migration that breaks a query names its line, and the others are still generated', async () => {
  const broken = await Project.withSchema('create table t (a int, b int)', {
    'queries/first.sql': '-- é🌲\nselect a\nfrom t where a = :aLongName and b = 1',
    'queries/second.sql': 'select * from t',
  });
  broken.migration('drop', 'alter table t drop b', 'alter table t add b int');

  const { status, stderr } = await broken.poi('migrate', 'up');
  expect(status).toBe(1);
  expect(stderr).toContain(
    'column "b" does not exist (42703)\n  queries/first.sql:3:33\n  3 | from t where',
  );
  expect(broken.list('autogen/queries')).toEqual(['second.ts']);
  expect(broken.read('autogen/queries/second.ts')).not.toContain('readonly b');
  expect((await broken.poi('generate', '--check')).status).toBe(1);

  expect((await broken.poi('migrate', 'down')).status).toBe(0);
  expect(broken.list('autogen/queries')).toEqual(['first.ts', 'second.ts']);
  broken.write({ 'autogen/queries/copy.ts': broken.read('autogen/queries/first.ts') });
  rmSync(broken.path('queries/first.sql'));
  await generate(broken.options);
  expect(broken.list('autogen/queries')).toEqual(['copy.ts', 'second.ts']);
});

describe('a file that is wrong', async () => {
  const wrong: [name: string, sql: string | Uint8Array, place: string, words: string][] = [
    ['syntax', 'select 1,\n from t', '2:2', 'syntax error at or near "from"'],
    ['unclosed', "select :a, 'x", '1:8', 'syntax error'],
    ['empty', '-- nothing', '1:11', 'holds no statement'],
    ['two', "select 'é', :abc::int;\n\nselect 2", '3:1', 'more than one statement'],
    ['numbered', 'select $1::int', '1:8', 'Write :name in its place'],
    ['untyped', '\nselect 1 where :x is null', '2:1', 'data type of parameter :x'],
    ['twice', 'select * from t, t u', '1:1', 'more than one column named "alpha"'],
    ['directive', '-- poi:notnull a\nselect 1', '1:1', 'not-null'],
    ['override', 'select alpha from t -- poi:not-null alpah', '1:37', '"alpha"'],
    ['7up', 'select 1', '1:1', 'Start the name of the file with a letter'],
    ['run_it', 'select 1', '1:1', 'queries/run-it.sql has the name runIt already'],
    ['bytes', Buffer.from([0x73, 0xff]), '1:1', 'queries/bytes.sql'],
  ];
  const faulty = await Project.withSchema('create table t (alpha int)', {
    ...Object.fromEntries(wrong.map(([name, sql]) => [`queries/${name}.sql`, sql])),
    'queries/run-it.sql': 'insert into t values (1)',
    'queries/old/a.sql': 'select 1',
  });
  const { brokenFiles, warnings } = await generate(faulty.options);

  test.each(wrong)('%s', (name, _, place, words) => {
    const found = brokenFiles.find(({ file }) => file === `queries/${name}.sql`);
    expect(found?.message).toContain(words);
    expect(`${found?.line}:${found?.column}`).toBe(place);
  });

  test('holds up no other, which is described and never run', async () => {
    expect(faulty.list('autogen/queries')).toEqual(['runIt.ts']);
    expect(await faulty.sql('select * from t')).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining('queries/old are not read')]);
  });
});
