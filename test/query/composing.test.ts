import fc from 'fast-check';
import {
  cte,
  exists,
  from,
  literal,
  many,
  optional,
  over,
  recursive,
  scalar,
  sql,
  values,
  when,
} from 'poi-pg';
import { beforeEach, describe, expect, test } from 'vitest';
import { openShop } from '../model/shop.js';

const { project, db, statements, User, Post, Comment, Note, Adult } = await openShop();

beforeEach(() =>
  project.sql(`
    insert into users (email, age, tags, settings) values
      ('a', 30, '{x,y}', '{"theme": {"dark": true}, "n": [1, 2]}'), ('b', null, null, null), ('c', 10, '{}', '{}');
    insert into posts (id, user_id, title, price, published_at) overriding system value values
      (9007199254740993, 1, 'say "hi", (\\)', 12345678901234567890.0123456789, '2026-01-05 09:30:00.123456+00'),
      (2, 1, '', null, 'infinity');
    insert into comments (post_id, body) values (9007199254740993, 'NULL')`),
);

const users = from(User).orderBy((u) => u.id);
const postsOf = (u) =>
  from(Post)
    .where((p) => p.userId.eq(u.id))
    .orderBy((p) => p.id);

test('any chain of steps gives what the same steps give on an array', async () => {
  type Row = { id: number; n: number };
  const byId = (rows: Row[]) => rows.toSorted((a, b) => a.id - b.id || a.n - b.n);
  const sorted = (query) => query.orderBy((r) => [r.id, r.n]);
  const unique = (rows: Row[]) =>
    byId([...new Map(rows.map((r) => [`${r.id} ${r.n}`, r])).values()]);
  const steps = (k: number) => ({
    where: [(q) => q.where((r) => r.n.ne(k)), (rows) => rows.filter((r) => r.n !== k)],
    limit: [(q) => q.limit(k + 3), (rows) => rows.slice(0, k + 3)],
    offset: [(q) => q.where(() => sql`true`).offset(k), (rows) => rows.slice(k)],
    select: [
      (q) => q.select((r) => ({ n: r.n.plus(k), id: r.id.dividedBy(2) })),
      (rows) => rows.map((r) => ({ n: r.n + k, id: Math.trunc(r.id / 2) })),
    ],
    reverse: [(q) => q.orderBy((r) => [r.id.desc(), r.n.desc()]), (rows) => byId(rows).reverse()],
    distinct: [(q) => sorted(q.distinct()), unique],
    cte: [cte, (rows) => rows],
    twice: [(q) => sorted(q.unionAll(q)), (rows) => byId([...rows, ...rows])],
    count: [
      (q) => q.select((r) => ({ id: r.id, n: over().count() })),
      (rows) => rows.map((r) => ({ id: r.id, n: rows.length })),
    ],
    group: [
      (q) => sorted(q.groupBy((r) => r.n.plus(k)).select((id, g) => ({ id, n: g.count() }))),
      (rows) =>
        unique(rows.map((r) => ({ id: r.n + k, n: rows.filter((s) => s.n === r.n).length }))),
    ],
    join: [
      (q) =>
        sorted(
          q
            .leftJoin(q, (a, b) => a.id.eq(b.n))
            .select((a, b) => ({ id: a.id, n: b.id.coalesce(k) })),
        ),
      (rows) =>
        byId(
          rows.flatMap((a) => {
            const found = rows.filter((b) => a.id === b.n);
            return (found.length > 0 ? found : [{ id: k }]).map((b) => ({ id: a.id, n: b.id }));
          }),
        ),
    ],
  });
  const start = Array.from({ length: 8 }, (_, id) => ({ id, n: id % 3 }));
  const step = fc.tuple(fc.constantFrom(...Object.keys(steps(0))), fc.nat(2));

  const agree = async (chain: [string, number][]) => {
    let [query, rows] = [sorted(values({ id: 'int4', n: 'int4' }, start)), start];
    for (const [name, k] of chain)
      [query, rows] = [steps(k)[name][0](query), steps(k)[name][1](rows)];
    expect(await db.all(query)).toEqual(rows);
    expect(await db.one(values({ one: 'int4' }, [{ one: 1 }]).select(() => many(query)))).toEqual(
      rows,
    );
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 5 }), agree), {
    seed: 6,
    numRuns: 300,
  });
});

test('as in SQL, an offset comes before a limit, whichever is written first', async () => {
  expect(
    await db.all(
      users
        .limit(1)
        .offset(1)
        .select((u) => u.email),
    ),
  ).toEqual(['b']);
});

test('a query is a value that no later step changes, and its values are parameters', async () => {
  const before = users.toSql();
  const hostile = users.where((u) => u.email.eq("'; drop table users; --")).limit(1);
  expect(users.toSql()).toEqual(before);
  expect(hostile.toSql()).toEqual({
    text: expect.not.stringContaining('drop'),
    values: ["'; drop table users; --"],
  });
  expect(await db.all(hostile)).toEqual([]);
});

describe('nesting', () => {
  test('gives the values of the top level at any depth, in one statement', async () => {
    const [posts, comments] = [
      await Post.filter(db, {}, { orderBy: (p) => p.id }),
      await Comment.filter(db),
    ];
    statements.length = 0;
    const [first] = await db.all(
      users.select((u) => ({
        deep: {
          posts: many(
            postsOf(u).select((p) => [p, optional(from(Comment).where((c) => c.postId.eq(p.id)))]),
          ),
        },
      })),
    );
    expect(statements).toHaveLength(1);
    expect(first).toEqual({
      deep: {
        posts: [
          [posts[0], null],
          [posts[1], comments[0]],
        ],
      },
    });
    expect(await Post.count(db, { publishedAt: first.deep.posts[1][0].publishedAt })).toBe(1);
  });

  test('a query inside itself keeps the two apart', async () => {
    const older = users.select((u) =>
      many(users.where((other) => other.age.gt(u.age)).select((other) => other.email)),
    );
    expect(await db.all(older)).toEqual([[], [], ['a']]);
  });

  test('optional refuses two rows, and scalar is null for none', async () => {
    await expect(db.all(users.select((u) => optional(postsOf(u))))).rejects.toMatchObject({
      code: 'too_many_rows',
    });
    expect(
      await db.all(
        users.select((u) =>
          scalar(
            postsOf(u)
              .limit(1)
              .select((p) => p.id),
          ),
        ),
      ),
    ).toEqual(['2', null, null]);
  });

  test('nested rows can pass through a union', async () => {
    const titles = users.select((u) =>
      many(
        postsOf(u)
          .limit(1)
          .select((p) => p.title),
      ),
    );
    expect((await db.all(titles.union(titles))).sort((a, b) => a.length - b.length)).toEqual([
      [],
      [''],
    ]);
  });
});

describe('a left join', () => {
  test('is null as a whole, and tells that from a row of NULLs', async () => {
    const ages = from(User)
      .select((u) => ({ id: u.id, about: { age: u.age } }))
      .where((r) => r.id.lt(3));
    const joined = users.leftJoin(ages, (u, r) => u.id.eq(r.id)).select((_, r) => r.about);
    expect(await db.all(joined)).toEqual([{ age: 30 }, { age: null }, null]);
    expect(await db.all(joined.limit(5).where(() => sql`true`))).toEqual([
      { age: 30 },
      { age: null },
      null,
    ]);
  });

  test('to a table, a view or constants', async () => {
    const [note, adult] = (
      await db.all(
        users.leftJoin(Note, () => sql`true`).leftJoin(Adult, (u, _, a) => a.id.eq(u.id)),
      )
    )[0].slice(1);
    expect([note, adult]).toEqual([null, { id: 1, email: 'a' }]);
    const marked = users
      .leftJoin((u) =>
        postsOf(u)
          .limit(1)
          .select(() => literal('has')),
      )
      .select((_, mark) => mark);
    expect(await db.all(marked)).toEqual(['has', null, null]);
  });
});

test.each([
  [
    'JSON',
    (u) => [
      u.settings.json('theme'),
      u.settings.jsonText('n', 1),
      u.settings.hasKey('n'),
      u.settings.contains({ n: [2] }),
    ],
    [{ dark: true }, '2', true, true],
  ],
  [
    'arrays',
    (u) => [u.tags.has('x'), u.tags.overlaps(['z']), u.tags.containedBy(['x', 'y', 'z'])],
    [true, false, true],
  ],
  [
    'arithmetic',
    (u) => [
      u.age.dividedBy(4),
      u.age.times(0.5),
      u.age.times('1.10'),
      u.age.minus(u.logins),
      u.age.times(100000),
    ],
    [7, 15, '33.00', 30, 3_000_000],
  ],
  ['wide comparisons', (u) => [u.age.lt(100000), u.age.gt(29.5)], [true, true]],
  [
    'casts',
    (u) => [u.age.cast('text'), u.age.cast('int8'), u.tags.cast('text[]')],
    ['30', '30', ['x', 'y']],
  ],
  [
    'case',
    (u) => [
      when(u.age.gt(40), 1).otherwise(0.5),
      when(u.age.gt(1), u.role).otherwise('admin'),
      when(u.age.gt(40), 'x').otherwise(null),
    ],
    [0.5, 'member', null],
  ],
  [
    'case over two types',
    (u) => [
      when(u.age.gt(40), u.age).otherwise(0.5),
      when(u.age.gt(40), u.age).otherwise(u.age.times(0.25)),
      u.score.coalesce(1.5),
      u.score.coalesce(u.age.times(0.25)),
    ],
    [0.5, 7.5, 1.5, 7.5],
  ],
  [
    'literals',
    () => [literal(1n << 60n), literal(new Date(0)), literal(true)],
    [1n << 60n, new Date(0), true],
  ],
  [
    'exists',
    (u) => [exists(postsOf(u)), u.id.notIn(from(Post).select((p) => p.userId))],
    [true, false],
  ],
])('expressions: %s', async (_, shape, expected) => {
  expect(await db.one(users.limit(1).select(shape))).toEqual(expected);
});

test('a condition may be chosen with &&, and a fragment serves as one, or as an order', async () => {
  const chosen = (least?: number) =>
    users.where((u) => (least && u.age.gte(least)) || u.age.isNull());
  expect([(await db.one(chosen(18))).email, (await db.one(chosen())).email]).toEqual(['a', 'b']);
  const query = users
    .where((u) => u.age.isNotNull().and(sql`${u.id} > ${0} -- any`))
    .orderBy((u) => sql`-${u.id}`);
  expect(await db.all(query.select((u) => u.email))).toEqual(['c', 'a']);
});

test('a WITH query can use the columns of an outer query', async () => {
  const counting = (u) =>
    recursive(
      values({ n: 'int4' }, [{ n: 1 }]).select(({ n }) => n),
      (found) => found.where((n) => n.lt(u.id)).select((n) => n.plus(1)),
    );
  const query = users.select((u) => [
    many(counting(u)),
    scalar(cte(postsOf(u)).aggregate((all) => all.count())),
    exists(cte(users)),
  ]);
  expect(await db.all(query)).toEqual([
    [[1], 2, true],
    [[1, 2], 0, true],
    [[1, 2, 3], 0, true],
  ]);
});

test('what is a string or a boolean in the program can be treated as one', async () => {
  expect(
    await db.one(users.limit(1).select((u) => [u.role.upper(), u.role.startsWith('mem')])),
  ).toEqual(['MEMBER', true]);
  const ids = ['0', 'a'].map((digit) => '00000000-0000-0000-0000-000000000000'.replace('0', digit));
  const rows = values(
    { id: 'uuid', on: 'bool' },
    ids.map((id, n) => ({ id, on: n === 0 })),
  );
  expect(
    await db.one(
      rows.aggregate((all) => [all.max((r) => r.id), all.min((r) => r.on), all.max((r) => r.on)]),
    ),
  ).toEqual([ids[1], false, true]);
});

test('a union has the NULLs of its right side', async () => {
  const both = users.select((u) => ({ n: u.logins })).union(users.select((u) => ({ n: u.age })));
  expect(await db.all(both.orderBy(({ n }) => n).select(({ n }) => n))).toEqual([0, 10, 30, null]);
});

test('JSON can be grouped by and counted', async () => {
  const documents = values({ document: 'json' }, [{ document: [1] }, { document: [1] }]);
  expect(
    await db.all(
      documents
        .groupBy(({ document }) => document)
        .select((document, rows) => [document, rows.countDistinct((row) => row.document)]),
    ),
  ).toEqual([[[1], 1]]);
});

test('a union of two types of number has the wider', async () => {
  const ages = from(User).where((u) => u.id.eq(1));
  const both = ages.select((u) => u.age).unionAll(ages.select((u) => u.age.times(0.25)));
  expect(await db.all(both.orderBy((age) => age))).toEqual([7.5, 30]);
  expect(await db.all(both.where((age) => age.eq(7.5)))).toEqual([7.5]);
});

test('aggregates keep every digit, and are null over no rows', async () => {
  const totals = (posts) =>
    db.one(
      posts.aggregate((all) => [
        all.count((p) => p.price),
        all.sum((p) => p.id),
        all.avg((p) => p.userId),
        all.max((p) => p.price),
      ]),
    );
  expect(await totals(from(Post))).toEqual([
    1,
    '9007199254740995',
    1,
    '12345678901234567890.0123456789',
  ]);
  expect(await totals(from(Post).limit(0))).toEqual([0, null, null, null]);
});

test('a window can have a frame', async () => {
  const moving = users.select((u) => over({ orderBy: u.id, rows: { preceding: 1 } }).sum(u.age));
  expect(await db.all(moving)).toEqual([30, 30, 10]);
});

test('a recursive query ends at a cycle, and values may be empty', async () => {
  const edges = values({ a: 'int4', b: 'int4' }, [
    { a: 1, b: 2 },
    { a: 2, b: 3 },
    { a: 3, b: 1 },
  ]);
  const reached = recursive(
    from(User)
      .where((u) => u.id.eq(1))
      .select((u) => u.id),
    (found) => found.join(edges, (id, e) => e.a.eq(id)).select((_, e) => e.b),
  );
  expect(await db.all(reached)).toEqual([1, 2, 3]);
  expect(await db.all(values({ a: 'int4' }, []))).toEqual([]);
});

test('a mistake is reported before anything is sent', async () => {
  let stray: unknown;
  users.select((u) => (stray = u.id));
  const mistakes: [() => unknown, string][] = [
    [() => users.where((u) => u.id.eq(stray)), 'outside the query that it belongs to'],
    [() => users.select((u) => cte(postsOf(u))), 'Wrap a subquery in many()'],
    [
      () => users.select(() => many(cte(users.where((u) => u.id.eq(stray))))),
      'outside the query that it belongs to',
    ],
    [() => users.where((u) => u.age.gt(1) && u.email.eq('a')), 'dropped it, as && does'],
    [() => users.join(Post, (u, p) => p.userId.eq(u.id) && exists(users)), 'dropped it'],
    [() => users.where((u) => optional(postsOf(u)).isNull()), 'can only be selected'],
    [
      () =>
        users
          .select(() => many(users.select((u) => ({ a: u.id, b: u.logins }))))
          .unionAll(users.select(() => many(users.select((u) => ({ b: u.logins, a: u.id }))))),
      'in the same order',
    ],
    [
      () =>
        users
          .groupBy((u) => u.age)
          .select((_, group) => many(from(Post).select(() => group.count()))),
      'was used inside another',
    ],
    [
      () => users.select((u) => many(from(Post).select(() => over({ orderBy: u.id }).rank()))),
      'was used inside another',
    ],
    [
      () => users.select((u) => scalar(from(Post).aggregate((all) => all.sum(() => u.id)))),
      'was used inside another',
    ],
    [
      () => users.select(() => over().count()).orderBy((n) => scalar(from(Post).select(() => n))),
      'was used inside another',
    ],
    [() => users.select((u) => u.born.minus(u.born)), 'needs two numbers'],
    [() => users.select(() => ({ n: 1 })), 'can select expressions'],
    [() => users.where((u) => u.age === 1), 'A condition must be an expression'],
    [() => users.where((u) => u.age.eq(undefined)), 'User.age is undefined'],
    [
      () => users.select((u) => ({ a: u.id })).union(users.select((u) => ({ b: u.id }))),
      'the same fields',
    ],
    [() => users.join(Post), 'a condition'],
    [() => users.orderBy((u) => u.age.asc({ null: 'first' })), 'has no option "null"'],
    [() => users.select(() => over({ rows: { before: 1 } }).count()), 'has no option "before"'],
    [() => users.limit(-1), 'whole number'],
    [() => users.select((u) => u.age.cast('int4); drop')), "can't cast"],
  ];
  statements.length = 0;
  for (const [build, words] of mistakes)
    await expect((async () => db.all(build()))()).rejects.toThrow(words);
  expect(statements).toEqual([]);
});
