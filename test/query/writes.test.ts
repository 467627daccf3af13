import { allRows, DatabaseError, from, sql, unvalidated } from 'poi-pg';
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
