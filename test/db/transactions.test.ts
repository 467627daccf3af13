import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { gate, openShop } from '../model/shop.js';

const { project, db, statements, User, Tenant } = await openShop();
const slugs = async () =>
  (await project.sql('select slug from tenants order by 1')).map(({ slug }) => slug);
const add = (on, slug) => Tenant.create(on, { slug });
const misused = { code: 'transaction_misused' };

test('commits what returns, and rolls back what throws', async () => {
  expect(await db.transaction((tx) => add(tx, 'a').then(() => 7))).toBe(7);
  const reason = new Error('no');
  await expect(
    db.transaction((tx) => add(tx, 'b').then(() => Promise.reject(reason))),
  ).rejects.toBe(reason);
  expect(await slugs()).toEqual(['a']);
});

test('a nested one is a savepoint, and writes themselves take none', async () => {
  statements.length = 0;
  await db.transaction(async (tx) => {
    const { id } = await add(tx, 'a');
    await Tenant.update(tx, id, { slug: 'b' });
    expect(statements.join()).not.toContain('SAVEPOINT');
    const failing = tx.transaction(async (inner) => {
      await inner.transaction((innermost) => add(innermost, 'c'));
      await add(inner, 'b');
    });
    await expect(failing).rejects.toMatchObject({ code: 'validation_failed' });
    await add(tx, 'd');
  });
  expect(await slugs()).toEqual(['b', 'd']);
});

describe('after a failure', () => {
  test('that poi finds, it goes on', async () => {
    await db.transaction(async (tx) => {
      await expect(add(tx, 5)).rejects.toMatchObject({ code: 'validation_failed' });
      await expect(Tenant.update(tx, 9, { slug: 'x' })).rejects.toMatchObject({
        code: 'not_found',
      });
      await add(tx, 'a');
    });
    expect(await slugs()).toEqual(['a']);
  });

  test('that the server raises, the next statement points to nesting, and swallowing rejects', async () => {
    const outcome = db.transaction(async (tx) => {
      await add(tx, 'a');
      await add(tx, 'a').catch(() => {});
      await expect(add(tx, 'b')).rejects.toThrow('nested transaction');
    });
    await expect(outcome).rejects.toMatchObject({
      code: 'transaction_failed',
      cause: { sqlState: '23505' },
    });
    expect(await slugs()).toEqual([]);
  });

  test('of a statement that nobody awaited, it rejects', async () => {
    const outcome = db.transaction(async (tx) => {
      await add(tx, 'a');
      tx.execute(sql`select 1 / 0`).catch(() => {});
    });
    await expect(outcome).rejects.toMatchObject({ code: 'transaction_failed' });
    expect(await slugs()).toEqual([]);
  });
});

describe('conflicts are retried', () => {
  test('serialization failures', async () => {
    const claim = () =>
      db.transaction(async (tx) => add(tx, `${await Tenant.count(tx)}`), {
        isolation: 'serializable',
        retries: 30,
      });
    await Promise.all(Array.from({ length: 6 }, claim));
    expect(await slugs()).toEqual(['0', '1', '2', '3', '4', '5']);
  });

  test.each([
    [undefined, ['fulfilled', 'fulfilled']],
    [0, ['fulfilled', 'rejected']],
  ])('deadlocks, with retries: %s', async (retries, expected) => {
    await User.createMany(db, [{ email: 'a' }, { email: 'b' }]);
    const holds = [gate(), gate()];
    const cross = (first: number) =>
      db.transaction(
        async (tx) => {
          await tx.execute(sql`set local deadlock_timeout = 50`);
          await User.update(tx, first + 1, { age: first });
          holds[first].open();
          await holds[1 - first].opened;
          await User.update(tx, 2 - first, { age: first });
        },
        { retries },
      );
    expect(
      (await Promise.allSettled([cross(0), cross(1)])).map(({ status }) => status).sort(),
    ).toEqual(expected);
  });
});

test('takes the isolation level that it is given, and no other text', async () => {
  const level = (isolation) =>
    db.transaction((tx) => tx.one(sql`show transaction_isolation`), { isolation });
  expect(await level('repeatable read')).toEqual({ transactionIsolation: 'repeatable read' });
  await expect(level('serializable; drop table tenants')).rejects.toMatchObject(misused);
});

describe('misuse throws', () => {
  test('a tx used after its end', async () => {
    const tx = await db.transaction(async (inner) => inner);
    await expect(add(tx, 'late')).rejects.toMatchObject(misused);
    await expect(tx.knex('tenants').insert({ slug: 'late' })).rejects.toMatchObject(misused);
    expect(await slugs()).toEqual([]);
  });

  test('the outer tx used inside a nested one', async () => {
    await expect(db.transaction((tx) => tx.transaction(() => add(tx, 'a')))).rejects.toMatchObject(
      misused,
    );
  });

  test('a nested one that outlives its outer', async () => {
    let nested: Promise<unknown>;
    const outer = db.transaction(async (tx) => {
      nested = tx
        .transaction((inner) => sleep(50).then(() => add(inner, 'late')))
        .catch((error) => error);
    });
    await expect(outer).rejects.toMatchObject(misused);
    expect(await nested).toMatchObject(misused);
    expect(await slugs()).toEqual([]);
  });

  test('BEGIN and COMMIT by hand', async () => {
    await expect(db.execute(sql`begin`)).rejects.toMatchObject(misused);
    await expect(db.transaction((tx) => tx.execute(sql`commit`))).rejects.toMatchObject(misused);
    await add(db, 'a');
    expect(await slugs()).toEqual(['a']);
  });
});

test('the server refuses writes on readOnly, and only there', async () => {
  const refused = { sqlState: '25006' };
  await expect(add(db.readOnly, 'a')).rejects.toMatchObject(refused);
  await expect(db.readOnly.transaction((tx) => add(tx, 'a'))).rejects.toMatchObject(refused);
  await expect(db.transaction((tx) => add(tx.readOnly, 'a'))).rejects.toMatchObject(refused);
  await db.transaction(async (tx) => {
    await add(tx, 'a');
    expect(await Promise.all([Tenant.count(tx.readOnly), add(tx, 'b')])).toMatchObject([
      1,
      { slug: 'b' },
    ]);
  });
});

test('an unknown option is refused', async () => {
  await expect(db.transaction(async () => {}, { isolationLevel: 'serializable' })).rejects.toThrow(
    'has no option "isolationLevel"',
  );
});

test('a signal stops only its own statement, and not one that it waits behind', async () => {
  const stop = new AbortController();
  let settled: PromiseSettledResult<unknown>[] = [];
  const work = db.transaction(async (tx) => {
    const statements = [
      tx.execute(sql`select pg_sleep(0.2)`),
      tx.withSignal(stop.signal).execute(sql`select 1`),
    ];
    stop.abort();
    settled = await Promise.allSettled(statements);
  });
  await expect(work).rejects.toMatchObject({ code: 'transaction_failed' });
  expect(settled).toMatchObject([{ value: 1 }, { reason: { code: 'aborted' } }]);
});

test('one that is never run again outlasts a migration too', async () => {
  await db.execute(sql`create table growing as select 1 as a`);
  const reads = () =>
    Promise.all([
      db.transaction((tx) => tx.all(sql`select * from growing`), { retries: 0 }),
      db.knex.transaction((k) => k('growing').select()),
    ]);
  await reads();
  await db.execute(sql`alter table growing add b int`);
  expect((await reads()).flat()).toEqual([
    { a: 1, b: null },
    { a: 1, b: null },
  ]);
});
