import { allRows, NotFoundError, StaleRowError } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { faults, openShop, refusal } from './shop.js';

const { project, db, statements, userWith, User, Post, Note } = await openShop();
const times = (count: number, work) =>
  Promise.all(Array.from({ length: count }, (_, index) => work(index)));

test('a bound write can be passed to map, which adds an index', async () => {
  const each = (write, items) => Promise.all(items.map(write.bind(null, db)));
  const users = await each(User.create, [{ email: 'a' }, { email: 'b' }]);
  expect(users).toMatchObject([{ email: 'a' }, { email: 'b' }]);
  expect(await each(User.save, users)).toEqual(users);
  expect(await each(User.delete, users)).toEqual(users);
});

describe('save', () => {
  test('sends only what differs, and nothing if nothing does', async () => {
    const user = await User.create(db, { email: 'a', settings: { a: [1] }, tags: ['x'] });
    statements.length = 0;
    const saved = await User.save(db, { ...structuredClone(user), firstName: 'Asha' });
    expect(statements.find((text) => text.startsWith('UPDATE'))).toMatch(
      /SET "first_name" = [^,]* FROM/,
    );
    expect(saved.updatedAt.toJSON()).not.toBe(user.updatedAt.toJSON());

    statements.length = 0;
    expect(await User.save(db, saved)).toEqual(saved);
    expect(statements.filter((text) => text.startsWith('UPDATE'))).toEqual([]);
  });

  test('refuses to overwrite a change that came after the read, also within one transaction', async () => {
    const overwrite = async (on, email) => {
      const user = await User.create(on, { email });
      await User.update(on, user.id, { age: 1 });
      await expect(User.save(on, { ...user, firstName: 'Late' })).rejects.toBeInstanceOf(
        StaleRowError,
      );
      expect(await User.findByPk(on, user.id)).toMatchObject({ age: 1, firstName: null });
    };
    await overwrite(db, 'a');
    await db.transaction((tx) => overwrite(tx, 'b'));
  });

  test('of rivals that read the same row, one wins', async () => {
    const user = await User.create(db, { email: 'a' });
    const outcomes = await times(8, (age) =>
      User.save(db, { ...user, age }).then(
        () => 'saved',
        ({ code }) => code,
      ),
    );
    expect(outcomes.sort()).toEqual(['saved', ...Array(7).fill('stale_row')]);
  });

  test('needs a row that exists', async () => {
    const user = await User.create(db, { email: 'a' });
    await User.delete(db, user);
    await expect(User.save(db, user)).rejects.toBeInstanceOf(NotFoundError);
    await expect(User.save(db, { email: 'b' })).rejects.toThrow('To insert a new row, use create');
  });
});

describe('update', () => {
  test('in one transaction takes turns, whatever signals its handles have', async () => {
    const { id } = await User.create(db, { email: 'a' });
    const increment = (tx) =>
      User.update(tx.withSignal(new AbortController().signal), id, (u) => ({
        logins: u.logins.plus(1),
      }));
    await db.transaction((tx) => Promise.all([tx, tx, tx].map(increment)));
    expect((await User.findByPk(db, id)).logins).toBe(3);
  });

  const Strict = userWith({
    strictValidations: (v) => [
      v.when((u) => u.firstName != null, v.presence('lastName')),
      v.custom('logins', (u) => u.logins > 20 && 'Too many'),
    ],
  });

  test('is validated as the whole row', async () => {
    const { id } = await Strict.create(db, { email: 'a', lastName: 'Rao' });
    expect(await Strict.update(db, id, { firstName: 'Asha', age: undefined })).toMatchObject({
      firstName: 'Asha',
      lastName: 'Rao',
    });
    expect(await faults(Strict.update(db, id, { lastName: null }))).toEqual(['lastName:presence']);
  });

  test('two patches that are only valid apart can’t both pass', async () => {
    for (let round = 0; round < 5; round++) {
      const { id } = await Strict.create(db, { email: `${round}`, lastName: 'Rao' });
      const outcomes = await Promise.allSettled([
        Strict.update(db, id, { firstName: 'Asha' }),
        Strict.update(db, id, { lastName: null }),
      ]);
      expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    }
  });

  test('by expression loses no increment, and rules see the result', async () => {
    const { id } = await Strict.create(db, { email: 'a' });
    const increment = (on) => Strict.update(on, id, (u) => ({ logins: u.logins.plus(1) }));
    await times(10, () => increment(db));
    await db.transaction((tx) => times(10, () => increment(tx)));
    expect(await faults(increment(db))).toEqual(['logins:custom']);
    expect(await Strict.findByPk(db, id)).toMatchObject({ logins: 20 });
  });

  test('can change the key, and not a row that is absent', async () => {
    await User.create(db, { email: 'a' });
    expect(await User.update(db, 1, { id: 7 })).toMatchObject({ id: 7 });
    await expect(User.update(db, 1, { age: 1 })).rejects.toBeInstanceOf(NotFoundError);
    await expect(User.deleteByPk(db, 1)).rejects.toBeInstanceOf(NotFoundError);
    expect(await User.deleteByPk(db, 7)).toMatchObject({ email: 'a' });
  });
});

describe('in bulk', () => {
  const many = (count: number) =>
    Array.from({ length: count }, (_, n) => ({
      email: `${n}`,
      firstName: 'x',
      lastName: 'y',
      ...(n % 2 && { logins: n }),
    }));

  test('createMany takes any number, keeps their order and each one’s defaults', async () => {
    const users = await User.createMany(db, many(20_000).values());
    expect(users.map(({ id, logins }) => [id, logins])).toEqual(
      many(20_000).map(({ logins = 0 }, n) => [n + 1, logins]),
    );
    expect(await User.createMany(db, [])).toEqual([]);
  });

  test('createMany stores the same, and blames the same field, whether rows are few or many', async () => {
    const rowsOf = (count: number, last = {}) =>
      Array.from({ length: count }, (_, n) => ({
        email: `${count} "NULL", {\\ ${n}`,
        role: 'admin',
        score: n % 2 === 0 ? 5 : undefined,
        tags: ['NULL', null, '"\\'],
        settings: { a: ['"'] },
        born: '2000-01-01',
        ...(n === count - 1 && last),
      }));
    for (const count of [3, 100]) {
      const rows = rowsOf(count);
      expect(await User.createMany(db, rows)).toMatchObject(
        rows.map((row) => ({ ...row, score: row.score ?? null })),
      );
      statements.length = 0;
      expect(await faults(User.createMany(db, rowsOf(count + 1, { born: 'soon' })))).toEqual([
        'born:type',
      ]);
    }
    expect(statements.find((text) => text.startsWith('INSERT'))).toContain('unnest');
  });

  test('createMany keeps nothing if the last row fails on the server', async () => {
    expect(await faults(User.createMany(db, [...many(6000), { email: '0' }]))).toEqual([
      'email:unique',
    ]);
    expect(await User.count(db)).toBe(0);
  });

  test('faults say which row they are about, repeats within the batch too', async () => {
    const Unique = userWith({ strictValidations: (v) => [v.unique('firstName')] });
    await Unique.create(db, { email: 'old', firstName: 'Old' });
    const rows = [
      { email: 'a', firstName: 'A' },
      { email: 'b', age: -1 },
      { email: 'c', firstName: 'A' },
      { email: 'd', firstName: 'Old' },
    ];
    expect(await refusal(Unique.createMany(db, rows))).toMatchObject([
      { index: 1, field: 'age' },
      { index: 2, field: 'firstName' },
      { index: 3, field: 'firstName' },
    ]);
    expect(
      await refusal(User.createMany(db, [{ email: 'a' }, { email: 'b', born: 'soon' }])),
    ).toMatchObject([{ index: 1, field: 'born', code: 'type' }]);
  });

  test('updateWhere validates each row, and changes all or none', async () => {
    await Note.createMany(db, [
      { body: 'a', stars: 1 },
      { body: 'a', stars: 1 },
      { body: 'b', stars: 4 },
    ]);
    const raise = () => Note.updateWhere(db, allRows, (n) => ({ stars: n.stars.plus(1) }));
    expect(await raise()).toBe(3);
    expect(await faults(raise())).toEqual(['stars:check']);
    expect(await Note.updateWhere(db, { body: 'b' }, { body: 'c' })).toBe(1);
    expect(await project.sql('select * from notes order by body')).toEqual([
      { body: 'a', stars: 2 },
      { body: 'a', stars: 2 },
      { body: 'c', stars: 5 },
    ]);
  });

  test('a unique rule lets rows move up together', async () => {
    const Ranked = userWith({ strictValidations: (v) => [v.unique('age')] });
    await Ranked.createMany(
      db,
      [1, 2, 3].map((age) => ({ email: `${age}`, age })),
    );
    expect(await Ranked.updateWhere(db, allRows, (u) => ({ age: u.age.plus(1) }))).toBe(3);
    expect(await faults(Ranked.updateWhere(db, { age: 2 }, { age: 3 }))).toEqual(['age:unique']);
  });

  test('a write to all rows has to say so', async () => {
    await Note.createMany(db, [{ body: 'a' }, { body: 'b' }]);
    for (const filter of [{}, undefined]) {
      await expect(Note.deleteWhere(db, filter)).rejects.toThrow('pass allRows');
      await expect(Note.updateWhere(db, filter, { stars: 1 })).rejects.toThrow('pass allRows');
    }
    await expect(Note.deleteWhere(db, { body: undefined })).rejects.toThrow('undefined');
    expect([
      await Note.deleteWhere(db, { body: 'a' }),
      await Note.deleteWhere(db, allRows),
    ]).toEqual([1, 1]);
  });
});

describe('by a unique key', () => {
  const Unique = userWith({
    strictValidations: (v) => [
      v.unique('email'),
      v.when((u) => u.firstName != null, v.presence('lastName')),
    ],
  });

  test('upsert creates, then updates and validates the whole row', async () => {
    const created = await Unique.upsert(db, { email: 'a', lastName: 'Rao' }, { on: 'email' });
    expect(
      await Unique.upsert(db, { email: 'A', firstName: 'Asha' }, { on: ['email'] }),
    ).toMatchObject({ id: created.id, email: 'A', lastName: 'Rao' });
    expect(
      await faults(Unique.upsert(db, { email: 'a', lastName: null }, { on: 'email' })),
    ).toEqual(['lastName:presence']);
  });

  test.each(['upsert', 'findOrCreate'])('%s gives rivals one row', async (method) => {
    for (const [round, model] of [User, Unique, User, Unique].entries()) {
      const users = await times(20, () =>
        model[method](db, { email: `${round}` }, { on: 'email' }),
      );
      expect(new Set(users.map(({ id }) => id)).size).toBe(1);
    }
  });

  test('findOrCreate leaves a row that it finds alone', async () => {
    await User.create(db, { email: 'a', age: 1 });
    expect(await User.findOrCreate(db, { email: 'a', age: 2 }, { on: 'email' })).toMatchObject({
      age: 1,
    });
  });

  test('a conflict on another key is a field error, and the key must be one', async () => {
    await User.create(db, { email: 'a' });
    expect(await faults(User.upsert(db, { id: 5, email: 'a' }, { on: 'id' }))).toEqual([
      'email:unique',
    ]);
    await expect(Post.upsert(db, { userId: 1, title: 't' }, { on: 'title' })).rejects.toThrow(
      'is not a unique key of Post',
    );
    await expect(User.upsert(db, { email: 'b' }, { on: ['tenantId', 'username'] })).rejects.toThrow(
      'has no value',
    );
  });
});

describe('hooks', () => {
  test('may change an array in place', async () => {
    const Tagged = userWith({
      beforeValidate: (user) => ({ tags: user.tags?.sort() }),
      beforeSave: (user) => void user.tags.push('0'),
    });
    const { id, tags } = await Tagged.create(db, { email: 'a', tags: ['b', 'a'] });
    expect(tags).toEqual(['a', 'b', '0']);
    expect((await Tagged.update(db, id, { logins: 1 })).tags).toEqual(['0', 'a', 'b', '0']);
  });

  test('run in order, with the row before', async () => {
    const calls = [];
    const Hooked = userWith({
      beforeValidate: (u) => ({ email: u.email?.trim() }),
      strictValidations: (v) => [v.format('email', /^\S+$/)],
      beforeSave: (u, _db, previous) =>
        previous ? undefined : { username: u.email.toUpperCase() },
      afterSave: async (u, tx, previous) =>
        calls.push(['afterSave', await User.exists(tx, { id: u.id }), previous?.age]),
      afterCommit: async (u) => calls.push(['afterCommit', (await User.findByPk(db, u.id)).age]),
    });
    await db.transaction(async (tx) => {
      const user = await Hooked.create(tx, { email: ' a ', age: 1 });
      expect(user).toMatchObject({ email: 'a', username: 'A' });
      await Hooked.update(tx, user.id, { age: 2 });
      calls.push('end of callback');
    });
    expect(calls).toEqual([
      ['afterSave', true, undefined],
      ['afterSave', true, 1],
      'end of callback',
      ['afterCommit', 2],
      ['afterCommit', 2],
    ]);
    expect(await faults(Hooked.create(db, { email: 5 }))).toEqual(['email:type']);
    expect(await faults(Hooked.create(db, { email: 'longer-than-ten' }))).toEqual([
      'username:length',
    ]);
  });

  test('beforeValidate can supply a required field', async () => {
    const Named = userWith({
      beforeValidate: (u) => ({ email: u.email ?? `${u.firstName}@example.com` }),
    });
    expect(await Named.create(db, { firstName: 'asha' })).toMatchObject({
      email: 'asha@example.com',
    });
  });

  test('a failing afterSave undoes the write, even where the error is swallowed', async () => {
    const Failing = userWith({ afterSave: () => Promise.reject(new Error('no')) });
    await expect(Failing.create(db, { email: 'a' })).rejects.toThrow('no');
    await expect(
      db.transaction((tx) => Failing.create(tx, { email: 'a' }).catch(() => {})),
    ).rejects.toMatchObject({ code: 'transaction_failed' });
    expect(await User.count(db)).toBe(0);
  });

  test('afterCommit does not run for work that was rolled back, and says so when it fails', async () => {
    const committed = [];
    const Hooked = userWith({
      afterCommit: ({ email }) =>
        email === 'bad' ? Promise.reject(new Error('no')) : committed.push(email),
    });
    await db.transaction(async (tx) => {
      await tx.transaction((inner) => Hooked.create(inner, { email: 'kept' }));
      await tx
        .transaction((inner) =>
          Hooked.create(inner, { email: 'undone' }).then(() => Promise.reject()),
        )
        .catch(() => {});
    });
    expect(committed).toEqual(['kept']);
    await expect(Hooked.create(db, { email: 'bad' })).rejects.toMatchObject({
      code: 'after_commit_failed',
    });
    expect(await User.exists(db, { email: 'bad' })).toBe(true);
  });
});

test.each(['upsert', 'findOrCreate'])(
  '%s refuses an option that it does not have',
  async (name) => {
    await expect(User[name](db, { email: 'a' }, { on: 'email', update: ['age'] })).rejects.toThrow(
      `User.${name}() has no option "update"`,
    );
  },
);
