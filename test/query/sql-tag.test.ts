import { cte, from, sql, unvalidated } from 'poi-pg';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { openShop } from '../model/shop.js';

const { db, User } = await openShop();

test('values are parameters, however deep their fragment lies', async () => {
  const hostile = "'); drop table users; -- $1 ?";
  const query = sql`select ${sql.join([sql`${hostile}::text as a`, sql`${sql`${2}`}::int as ${sql.identifier('b" c')}`])}`;
  expect(query.toSql()).toEqual({
    text: 'select $1::text as a, $2::int as "b"" c"',
    values: [hostile, '2'],
  });
  expect(await db.one(query)).toEqual({ a: hostile, bC: 2 });
});

test('tables, columns and queries become SQL, and rows are those of a model', async () => {
  const user = await User.create(db, { email: 'a', born: '2000-01-01', tags: ['x'] });
  const { email } = User.table.columns;
  const ids = cte(from(User).select((u) => u.id));
  expect(await db.one(sql`select * from ${User} where ${email} = ${'a'} and id in ${ids}`)).toEqual(
    user,
  );
});

test('an order becomes SQL', async () => {
  await User.createMany(db, [{ email: 'a' }, { email: 'b' }]);
  const places = from(User)
    .orderBy((u) => u.email)
    .select((u) => sql`rank() over (order by ${u.email.desc()})`.cast('int4'));
  expect(await db.all(places)).toEqual([2, 1]);
});

test('a comment at the end of a fragment hides nothing after it', async () => {
  for (const fragment of [sql`true -- plain`, sql`true -- it's quoted`])
    expect(await db.one(sql`select ${fragment} and false as both`)).toEqual({ both: false });
});

test('a promise, a write and a knex builder are not taken for JSON', () => {
  const write = unvalidated.insert(User).values({ email: 'a' });
  for (const value of [Promise.resolve('a'), write, db.knex('users')])
    expect(() => sql`select ${value}::text`).toThrow("can't be a part of");
});

test('an array or an object is encoded as the type that it meets', async () => {
  const row = await db.one(
    sql`select ${[]}::jsonb as json, ${[]}::int[] as list, ${sql.json('a')}::jsonb as text`,
  );
  expect(row).toEqual({ json: [], list: [], text: 'a' });
});

test('parsed JSON that looks like a table stays a value', async () => {
  const lookAlike = JSON.parse(JSON.stringify({ table: User.table }));
  expect(sql`${lookAlike}`.toSql().text).toBe('$1');
});

test('a Standard Schema checks the rows', async () => {
  const schema = z.object({ n: z.number().min(2) });
  expect(await db.one(sql`select 2 as n`.checked(schema))).toEqual({ n: 2 });
  await expect(db.one(sql`select 1 as n`.checked(schema))).rejects.toMatchObject({
    code: 'decode_failed',
  });
});

test('undefined, a plain string and a call are refused', async () => {
  expect(() => sql`select ${undefined}`).toThrow('is undefined');
  expect(() => sql('select 1')).toThrow('is a template tag');
  await expect(db.all('select 1')).rejects.toThrow('Write SQL with the tag');
});
