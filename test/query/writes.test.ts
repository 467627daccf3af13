import { allRows, DatabaseError, from, literal, sql, unvalidated, when } from 'poi-pg';
import { expect, test } from 'vitest';
import { openShop } from '../model/shop.js';

const { project, db, statements, User, Post, Note, Tenant, Adult } = await openShop();
const { insert, update } = unvalidated;
const emails = () =>
  db.all(
    from(User)
      .orderBy((u) => u.id)
      .select((u) => u.email),
  );

test('an insert gives each row its own defaults, takes expressions, and may have no rows', async () => {
  const rows = [
    { email: 'a', role: 'admin' },
    { email: sql`'b' || 'c'`.cast('text'), settings: [] },
  ];
  expect(
    await db.all(
      insert(User)
        .values(rows)
        .returning((u) => [u.email, u.role, u.settings]),
    ),
  ).toEqual([
    ['a', 'admin', null],
    ['bc', 'member', []],
  ]);
  expect(await db.execute(insert(User).values([]))).toBe(0);
});

test('on conflict it skips or updates, also by an index on lower()', async () => {
  await User.create(db, { email: 'A', logins: 1 });
  const again = insert(User).values({ email: 'a', logins: 5 });
  expect(await db.execute(again.onConflictSkip())).toBe(0);
  expect(await db.execute(again.onConflictSkip('email'))).toBe(0);
  const adding = again.onConflictUpdate(
    'email',
    (stored, proposed) => ({ logins: stored.logins.plus(proposed.logins) }),
    (stored) => stored.logins.lt(5),
  );
  expect(await db.all(adding.returning((u) => u.logins))).toEqual([6]);
  expect(await db.execute(adding)).toBe(0);
  await expect(db.execute(again)).rejects.toBeInstanceOf(DatabaseError);
});

test('an update reads from others, and a delete uses them', async () => {
  const [acme] = await Tenant.createMany(db, [{ slug: 'acme' }]);
  await User.createMany(db, [{ email: 'a', tenantId: acme.id }, { email: 'b' }]);
  const ofTenant = (u, t) => u.tenantId.eq(t.id);
  await db.execute(
    update(User)
      .from(Tenant)
      .set((u, t) => ({ email: u.email.concat('@').concat(t.slug) }))
      .where(ofTenant),
  );
  expect(await emails()).toEqual(['a@acme', 'b']);
  expect(
    await db.all(
      unvalidated
        .delete(User)
        .using(from(Tenant).limit(1))
        .where(ofTenant)
        .returning((u, t) => [u.id, t.slug]),
    ),
  ).toEqual([[1, 'acme']]);
  expect(await db.execute(update(User).set({ age: 1 }).where(allRows))).toBe(1);
});

test('chained writes are one statement, and each runs whether or not it is read', async () => {
  const { id } = await User.create(db, { email: 'a' });
  await Post.createMany(db, [
    { userId: id, title: 'one' },
    { userId: id, title: 'two' },
  ]);
  statements.length = 0;
  const moving = unvalidated
    .delete(Post)
    .where((p) => p.title.eq('one'))
    .returning((p) => ({ body: p.title }))
    .chain((moved) =>
      insert(Note)
        .from(moved)
        .returning((n) => n.body)
        .chain(() =>
          update(User)
            .set({ logins: 1 })
            .where(allRows)
            .returning((u) => u.logins),
        ),
    );
  expect(await db.all(moving)).toEqual([1]);
  expect(statements).toHaveLength(1);
  expect(await project.sql('select title, body from posts, notes')).toEqual([
    { title: 'two', body: 'one' },
  ]);
});

test('what the compiler would refuse is refused at run time too', async () => {
  expect(() => insert(Adult)).toThrow('A view is read-only');
  expect(() => insert(Post).values({ id: '1' })).toThrow('Post.id is read-only');
  expect(() => insert(User).values({ emial: 'a' })).toThrow('Did you mean "email"');
  expect(() => update(User).set({ age: undefined })).toThrow('sets no field');
  expect(() => insert(User).values({ email: 'a' }).onConflictSkip('age')).toThrow(
    'not a unique key',
  );
  await expect(db.execute(unvalidated.delete(User))).rejects.toThrow('needs a where');
  await expect(db.readOnly.all(insert(User).values({ email: 'a' }))).rejects.toMatchObject({
    sqlState: '25006',
  });
});

test('a string in a CASE or a literal is written as the type of its column', async () => {
  await User.create(db, { email: 'a' });
  const promoting = update(User)
    .set((u) => ({ role: when(u.logins.eq(0), 'admin').otherwise('member') }))
    .where(allRows);
  expect(await db.all(promoting.returning((u) => u.role))).toEqual(['admin']);
  const priced = from(User).select((u) => ({ userId: u.id, title: u.email, price: literal('5') }));
  expect(
    await db.one(
      insert(Post)
        .from(priced)
        .returning((p) => p.price),
    ),
  ).toBe('5.0000000000');
});

test('a streamed write is kept only if it is read to its end', async () => {
  await User.createMany(db, [{ email: 'a' }, { email: 'b' }]);
  const deleted = db.stream(
    unvalidated
      .delete(User)
      .where(allRows)
      .returning((u) => u.email),
  );
  for await (const _ of deleted) break;
  expect(await emails()).toEqual(['a', 'b']);
  for await (const _ of deleted);
  expect(await emails()).toEqual([]);
});

test('a condition that && would drop deletes nothing', async () => {
  await User.createMany(db, [{ email: 'mine' }, { email: 'theirs' }]);
  const careless = (u) => u.email.eq('mine') && u.logins.eq(0);
  await expect(User.deleteWhere(db, careless)).rejects.toThrow('Write a.and(b)');
  expect(() => unvalidated.delete(User).where(careless)).toThrow('Write a.and(b)');
  expect(await emails()).toHaveLength(2);
});
