import fc from 'fast-check';
import { from, NotFoundError, scalar, sql, TooManyRowsError } from 'poi-pg';
import { beforeEach, describe, expect, test } from 'vitest';
import { gate, openShop } from './shop.js';

const { db, statements, User, Post, Comment, Tenant, Adult, Note } = await openShop();
const emails = (users) => users.map(({ email }) => email);

beforeEach(async () => {
  await User.createMany(db, [
    {
      email: 'a',
      age: 30,
      firstName: '100%',
      tags: ['x', 'y'],
      settings: { theme: { dark: true } },
    },
    { email: 'b', age: 17, firstName: '1000', role: 'admin', settings: [] },
    { email: 'c', age: 30 },
    { email: 'd' },
  ]);
});

describe('finding', () => {
  test('by key, by fields, and the first', async () => {
    expect(await User.findByPk(db, 2)).toMatchObject({ id: 2, email: 'b', lastName: null });
    expect(await User.findSingle(db, { email: 'c', age: 30 })).toMatchObject({ id: 3 });
    expect(await User.findFirst(db, { age: 30 })).toMatchObject({ id: 1 });
    expect(await User.findFirst(db, { age: 30 }, { orderBy: (u) => u.id.desc() })).toMatchObject({
      id: 3,
    });
    expect(await User.findFirst(db, { age: 99 })).toBeUndefined();
    expect(await User.count(db, { age: 30 })).toBe(2);
    expect([await User.exists(db, { age: null }), await User.exists(db, { age: 1 })]).toEqual([
      true,
      false,
    ]);
  });

  test('none or too many is an error that keeps a filter’s values to itself', async () => {
    await expect(User.findByPk(db, 9)).rejects.toEqual(new NotFoundError('No User has id 9.'));
    await expect(User.findSingle(db, { email: 'secret' })).rejects.toEqual(
      new NotFoundError('No User has that email.'),
    );
    await expect(User.findSingle(db, { age: 30 })).rejects.toBeInstanceOf(TooManyRowsError);
  });

  test('select, order, limit and offset', async () => {
    const options = {
      select: ['email'],
      orderBy: (u) => [u.age.desc({ nulls: 'last' }), u.id.desc()],
      limit: 2,
      offset: 1,
    };
    expect(await User.filter(db, {}, options)).toEqual([{ email: 'a' }, { email: 'b' }]);
  });

  test('a view only reads, and a table without a key has nothing by key', async () => {
    expect(emails(await Adult.filter(db))).toEqual(['a', 'c']);
    expect([Adult.create, Note.findByPk, Note.save]).toEqual([undefined, undefined, undefined]);
  });
});

describe('filters', () => {
  test.each([
    [(u) => u.age.gte(18).and(u.email.in(['a', 'b'])), 'a'],
    [(u) => u.age.lt(18).or(u.age.isNull()).and(u.role.eq('member')), 'd'],
    [(u) => u.age.eq(null), 'd'],
    [(u) => u.age.ne(30), 'b'],
    [(u) => u.age.isDistinctFrom(30), 'bd'],
    [(u) => u.age.between(17, 29.5), 'b'],
    [(u) => u.age.gte(18).not(), 'b'],
    [(u) => u.email.in([]), ''],
    [(u) => u.role.notIn(['member']), 'b'],
    [(u) => u.firstName.like('100%'), 'ab'],
    [(u) => u.firstName.startsWith('100%'), 'a'],
    [(u) => u.email.upper().concat('!').eq('C!'), 'c'],
    [(u) => u.age.coalesce(0).plus(u.id).times(2).eq(8), 'd'],
    [(u) => u.age.dividedBy(2.5).eq(12), 'ac'],
    [(u) => u.updatedAt.plus('1 day').gt(new Date()), 'abcd'],
    [
      (u) =>
        u.tags
          .has('y')
          .and(u.tags.contains(['x']))
          .and(u.tags.overlaps(['y', 'z'])),
      'a',
    ],
    [(u) => u.settings.contains({ theme: { dark: true } }), 'a'],
    [(u) => u.settings.hasKey('theme').and(u.settings.jsonText('theme', 'dark').eq('true')), 'a'],
    [(u) => u.settings.eq([]), 'b'],
    [(u) => sql`${u.age} % ${2} = 1 or ${u.id} = 4`, 'bd'],
  ])('%s', async (filter, expected) => {
    expect(emails(await User.filter(db, filter, { orderBy: (u) => u.id })).join('')).toBe(expected);
  });

  test('a list of any length is one parameter', async () => {
    const ids = Array.from({ length: 70_000 }, (_, index) => index + 3);
    expect(await User.count(db, (u) => u.id.in(ids))).toBe(2);
  });

  test.each([
    [{ email: undefined }, /User.email is undefined/],
    [(u) => u.email.eq(undefined), /User.email is undefined/],
    [{ email: { ne: '' } }, /User.email must be a string/],
    [{ id: [1, 2] }, /User.id must be a whole number/],
    [{ emial: 'a' }, /no field "emial". Did you mean "email"/],
    [JSON.parse('{"__proto__": 1}'), /no field "__proto__"/],
    [(u) => u.email === 'a', /must be an expression/],
    [1, /use findByPk/],
    [null, /must be an object of fields/],
    [new Map([['email', 'a']]), /must be an object of fields/],
  ])('%o is refused before anything is sent', async (filter, message) => {
    statements.length = 0;
    await expect(User.filter(db, filter)).rejects.toThrow(message);
    expect(statements).toEqual([]);
  });

  test('misused arguments name the mistake', async () => {
    await expect(User.filter({ email: 'a' })).rejects.toThrow(
      'The first argument must be the database',
    );
    await expect(User.filter(db, {}, { orderby: 'id' })).rejects.toThrow('Did you mean "orderBy"');
    await expect(User.filter(db, {}, { limit: '1; drop table users' })).rejects.toThrow(
      'whole number',
    );
  });

  test('a column that has left its query is caught', async () => {
    let leaked: unknown;
    await User.filter(db, (u) => {
      leaked = u.id;
      return u.id.eq(1);
    });
    await expect(User.filter(db, (u) => u.id.eq(leaked))).rejects.toThrow('outside the query');
  });
});

describe('relations', () => {
  beforeEach(async () => {
    const tenant = await Tenant.create(db, { slug: 'a "b", (c) \\' });
    await User.update(db, 1, { tenantId: tenant.id });
    await Post.createMany(db, [
      { userId: 1, title: '', price: '12345678901234567890.1234567891' },
      { userId: 1, title: 'second' },
      { userId: 2, title: 'third' },
    ]);
    await db.execute(sql`update posts set published_at = '2024-05-06 07:08:09.123456Z'`);
    await Comment.createMany(db, [
      { postId: '1', body: '{"x"}' },
      { postId: '1', body: 'NULL' },
    ]);
  });

  test('load in both directions and to any depth, in one statement, as at top level', async () => {
    statements.length = 0;
    const [first, ...others] = await User.filter(
      db,
      {},
      {
        orderBy: (u) => u.id,
        with: {
          tenant: true,
          posts: { with: { comments: { with: { post: { with: { user: true } } } } } },
        },
      },
    );
    expect(statements).toHaveLength(1);

    const [user, post] = [await User.findByPk(db, 1), await Post.findByPk(db, '1')];
    expect(first.tenant).toEqual(await Tenant.findByPk(db, 1));
    expect(first.posts[0]).toMatchObject(post);
    expect(first.posts[0].comments.map(({ body }) => body)).toEqual(['{"x"}', 'NULL']);
    expect(JSON.stringify(first.posts[0].comments[0].post)).toBe(JSON.stringify({ ...post, user }));
    expect(others.map(({ tenant, posts }) => [tenant, posts.length])).toEqual([
      [null, 1],
      [null, 0],
      [null, 0],
    ]);
  });

  test('are filtered, ordered and limited for each parent', async () => {
    const posts = {
      where: (p) => p.title.ne('x'),
      orderBy: (p) => p.id.desc(),
      limit: 1,
      select: ['title'],
    };
    expect(
      await User.filter(db, (u) => u.id.lte(2), {
        select: ['id'],
        orderBy: (u) => u.id,
        with: { posts },
      }),
    ).toEqual([
      { id: 1, posts: [{ title: 'second' }] },
      { id: 2, posts: [{ title: 'third' }] },
    ]);
  });

  test('a row with its relations can be saved', async () => {
    const user = await User.findByPk(db, 1, { with: { posts: true } });
    expect(await User.save(db, { ...user, age: 31 })).toMatchObject({ age: 31 });
  });

  test('an unknown one suggests the nearest', async () => {
    await expect(User.filter(db, {}, { with: { post: true } })).rejects.toThrow(
      'Did you mean "posts"',
    );
  });
});

describe('pages', () => {
  test('visit each row once, in order, for any order with ties and nulls', async () => {
    await db.execute(sql`
      insert into users (email, age, first_name, updated_at)
      select n, nullif(n % 4, 0), nullif(n % 3, 0), '2024-01-01'::timestamptz + n % 5 * interval '1 microsecond'
      from generate_series(1, 20) n`);
    const key = fc.tuple(
      fc.constantFrom('age', 'firstName', 'updatedAt', 'role'),
      fc.constantFrom('asc', 'desc'),
      fc.constantFrom({}, { nulls: 'first' }, { nulls: 'last' }),
    );
    await fc.assert(
      fc.asyncProperty(
        fc.array(key, { maxLength: 3 }),
        fc.integer({ min: 1, max: 9 }),
        async (keys, limit) => {
          const orderBy = (u) =>
            keys.map(([field, direction, options]) => u[field][direction](options));
          const seen = [];
          for (
            let page = await User.page(db, {}, { orderBy, limit });
            ;
            page = await User.page(db, {}, { orderBy, limit, after: page.next })
          ) {
            seen.push(...page.rows);
            if (!page.next) break;
          }
          const expected = await User.filter(
            db,
            {},
            { orderBy: (u) => [...orderBy(u), u.id[keys.at(-1)?.[1] ?? 'asc']()] },
          );
          expect(emails(seen)).toEqual(emails(expected));
        },
      ),
      { seed: 5, numRuns: 40 },
    );
  });

  test.each([
    [
      'a subquery that may find no row',
      (u) =>
        scalar(
          from(Tenant)
            .where((t) => t.id.eq(u.tenantId))
            .select((t) => t.slug),
        ),
    ],
    ['a fragment that is no text', (u) => sql`length(${u.email})`],
  ])('can go by %s', async (_, key) => {
    const { id } = await Tenant.create(db, { slug: 'paged' });
    await User.createMany(db, [
      { email: 'ten digits', tenantId: id },
      { email: 'two', tenantId: id },
    ]);
    const seen = [];
    let after: string | undefined;
    do {
      const page = await User.page(db, {}, { orderBy: key, limit: 1, after });
      seen.push(...page.rows);
      after = page.next;
    } while (after);
    expect(seen).toEqual(await User.filter(db, {}, { orderBy: (u) => [key(u), u.id] }));
  });

  test('a cursor serves only its own order, and holds only values of its types', async () => {
    await User.createMany(db, [{ email: 'one' }, { email: 'two' }]);
    const byLogins = { orderBy: (u) => u.logins, limit: 1 };
    const { next } = await User.page(db, {}, byLogins);
    const [mark] = JSON.parse(Buffer.from(next, 'base64url').toString());
    const forged = Buffer.from(JSON.stringify([mark, 'x', '1'])).toString('base64url');
    for (const options of [{ orderBy: (u) => u.email, after: next }, { after: forged }])
      await expect(User.page(db, {}, { ...byLogins, ...options })).rejects.toMatchObject({
        code: 'value_invalid',
      });
    await expect(User.findSingle(db, undefined)).rejects.toThrow('needs a filter');
  });

  test('a forged cursor is refused', async () => {
    await expect(User.page(db, {}, { limit: 1, after: 'nonsense' })).rejects.toMatchObject({
      code: 'value_invalid',
    });
  });
});

describe('locks', () => {
  test('skipLocked gives each worker another row', async () => {
    const [taken, release] = [gate(), gate()];
    const next = (tx) => User.findFirst(tx, {}, { lock: 'update', skipLocked: true });
    const holder = db.transaction(async (tx) => {
      const { id } = await next(tx);
      taken.open();
      await release.opened;
      return id;
    });
    await taken.opened;
    expect(await db.transaction(next)).toMatchObject({ id: 2 });
    release.open();
    expect(await holder).toBe(1);
  });

  test('need a transaction', async () => {
    await expect(User.findByPk(db, 1, { lock: 'update' })).rejects.toMatchObject({
      code: 'transaction_misused',
    });
  });
});
