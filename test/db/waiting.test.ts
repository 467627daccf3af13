// Statements that share a transaction take turns, and none waits for ever.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { defineModel, sql } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { gate } from '../model/shop.js';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { Project } from '../support/project.js';

const project = await Project.withSchema(`
  create table wallets (id int generated always as identity primary key, balance int not null default 0);
  create table deposits (id int generated always as identity primary key, wallet_id int not null references wallets, amount int not null);
  create function credit() returns trigger language plpgsql as $$
    begin update wallets set balance = balance + new.amount where id = new.wallet_id; return new; end $$;
  create trigger credit after insert on deposits for each row execute function credit();
  create table orders (id int generated always as identity primary key, total int not null);`);
const { Wallet, Deposit, Order } = await project.models();
const db = project.connect({ poolSize: 30 });
const add = (on, id, amount, model = Wallet) =>
  model.update(on, id, (w) => ({ balance: w.balance.plus(amount) }));
const balanceOf = async (id) => (await Wallet.findByPk(db, id)).balance;
const newWallet = async () => (await Wallet.create(db, {})).id;

describe('an update by expression', () => {
  const Slow = defineModel(Wallet.table, { beforeSave: () => sleep(5) });
  const others = {
    sql: (tx, id) => tx.execute(sql`update wallets set balance = balance + 5 where id = ${id}`),
    knex: (tx, id) => tx.knex('wallets').where({ id }).increment('balance', 5).then(),
    trigger: (tx, walletId) => Deposit.create(tx, { walletId, amount: 5 }),
    bulk: (tx, walletId) =>
      Deposit.createMany(tx, [
        { walletId, amount: 2 },
        { walletId, amount: 3 },
      ]),
    savepoint: (tx, id) => tx.transaction((inner) => add(inner, id, 5)),
  };

  test.each(Object.keys(others))('loses nothing to %s in its own transaction', async (name) => {
    for (const model of [Wallet, Slow]) {
      const id = await newWallet();
      await db.transaction((tx) => Promise.all([add(tx, id, 10, model), others[name](tx, id)]));
      expect(await balanceOf(id)).toBe(15);
    }
  });

  test('loses nothing to its own hook, and its rules see the final value', async () => {
    const seen = [];
    const Bonus = defineModel(Wallet.table, {
      strictValidations: (v) => [v.custom('balance', (w) => void seen.push(w.balance))],
      beforeSave: async ({ id }, tx) =>
        void (await Deposit.create(tx, { walletId: id, amount: 5 })),
    });
    const id = await newWallet();
    expect(await add(db, id, 10, Bonus)).toEqual({ id, balance: 15 });
    expect(await Bonus.updateWhere(db, { id }, (w) => ({ balance: w.balance.times(2) }))).toBe(1);
    expect([await balanceOf(id), seen]).toEqual([40, [10, 15, 30, 40]]);
  });

  test('stops if a hook both changes the stored field and replaces the result', async () => {
    const Capped = defineModel(Wallet.table, {
      async beforeSave({ id, balance }, tx) {
        await Deposit.create(tx, { walletId: id, amount: 5 });
        return { balance: Math.min(balance, 8) };
      },
    });
    const id = await newWallet();
    await expect(add(db, id, 10, Capped)).rejects.toMatchObject({ code: 'stale_row' });
    expect(await balanceOf(id)).toBe(0);
  });
});

test('a statement that waits for its turn obeys its signal, and never outlives its transaction', async () => {
  const hook = gate();
  const Held = defineModel(Wallet.table, { beforeSave: () => hook.opened });
  const id = await newWallet();
  const outcomes = [];
  const note = (call) => outcomes.push(call.catch(({ code }) => code));
  const work = db.transaction(async (tx) => {
    note(add(tx, id, 1, Held));
    note(Order.create(tx, { total: -1 }));
    await tx.withSignal(AbortSignal.timeout(20)).execute(sql`select 1`);
  });
  await expect(work).rejects.toMatchObject({ code: 'aborted' });
  hook.open();
  expect(await Promise.all(outcomes)).toEqual(['transaction_misused', 'transaction_misused']);
  expect(await Order.exists(db, { total: -1 })).toBe(false);
});

test('a hook can write through the outer tx, beside other writes', async () => {
  const id = await newWallet();
  const ambient = new AsyncLocalStorage();
  const hook = async () => void (await add(ambient.getStore(), id, 1));
  const Counted = defineModel(Order.table, { beforeSave: hook, afterSave: hook });
  await db.transaction((tx) =>
    ambient.run(tx, () =>
      Promise.all([
        Counted.create(tx, { total: 1 }),
        Counted.createMany(tx, [{ total: 2 }, { total: 3 }]),
        add(tx, id, 100),
      ]),
    ),
  );
  expect(await balanceOf(id)).toBe(106);
});

test('writes that a hook starts and does not await have their turn too', async () => {
  const walletId = await newWallet();
  const started = [];
  const Eager = defineModel(Order.table, {
    afterSave: (_, tx) =>
      void started.push(
        add(tx, walletId, 10),
        Deposit.createMany(
          tx,
          [1, 2].map((amount) => ({ walletId, amount })),
        ),
      ),
  });
  await db.transaction(async (tx) => {
    await Eager.create(tx, { total: 1 });
    await tx.execute(sql`update wallets set balance = balance + 5 where id = ${walletId}`);
    await Promise.all(started);
  });
  expect(await balanceOf(walletId)).toBe(18);
});

test('a query runs while a hook does, unless an earlier statement is waiting', async () => {
  const id = await newWallet();
  const hook = gate();
  const Held = defineModel(Wallet.table, { beforeSave: () => hook.opened });
  await db.transaction(async (tx) => {
    const update = add(tx, id, 1, Held);
    expect(await Wallet.count(tx.withSignal(AbortSignal.timeout(4000)), { id })).toBe(1);
    const write = tx.execute(sql`insert into orders (total) values (-7)`);
    const count = Order.count(tx, { total: -7 });
    hook.open();
    expect(await Promise.all([update, write, count])).toMatchObject([{ balance: 1 }, 1, 1]);
  });
});

// Each of these takes the seconds that poi waits before it looks for a deadlock.
describe.concurrent('after a transaction has been idle', () => {
  const blocked = {
    code: 'transaction_misused',
    message: expect.stringContaining('waiting for a lock that the transaction around it holds'),
  };
  const lockThen = (on, id, work) =>
    on.transaction(async (tx) => {
      await add(tx, id, 1);
      return await work();
    });

  test('a hook that awaits a statement from outside its async context goes on', async () => {
    const id = await newWallet();
    const asked = gate();
    await db.transaction(async (tx) => {
      const worker = asked.opened.then(() => add(tx, id, 5));
      const Queued = defineModel(Wallet.table, {
        beforeSave: () => worker.then(() => {}, asked.open()),
      });
      await add(tx, id, 10, Queued);
    });
    expect(await balanceOf(id)).toBe(15);
  });

  test.each([
    ['a model', (id) => add(db, id, 2)],
    ['SQL', (id) => db.execute(sql`delete from wallets where id = ${id}`)],
    ['knex', (id) => db.knex('wallets').where({ id }).update({ balance: 2 })],
    ['another pool', (id) => add(project.connect(), id, 2)],
  ])('a write by %s on db that waits for that transaction fails', async (_, write) => {
    const id = await newWallet();
    await expect(lockThen(db, id, () => write(id))).rejects.toMatchObject(blocked);
    expect(await balanceOf(id)).toBe(0);
  });

  test('so does one from a hook, or from a transaction of knex', async () => {
    const [first, second] = [await newWallet(), await newWallet()];
    const Hooked = defineModel(Wallet.table, { afterSave: ({ id }) => add(db, id, 2) });
    const viaKnex = db.knex.transaction(async (trx) => {
      await trx('wallets').where({ id: second }).update({ balance: 1 });
      await add(db, second, 2);
    });
    await Promise.all(
      [add(db, first, 1, Hooked), viaKnex].map((work) =>
        expect(work).rejects.toMatchObject(blocked),
      ),
    );
  });

  test('two transactions that block each other’s writes on db both end', async () => {
    const [a, b] = [await newWallet(), await newWallet()];
    const [first, second] = [gate(), gate()];
    const cross = (mine, theirs, locked, other) =>
      lockThen(db, mine, () => other.opened.then(() => add(db, theirs, 1), locked.open()));
    const outcomes = await Promise.allSettled([
      cross(a, b, first, second),
      cross(b, a, second, first),
    ]);
    expect(outcomes).toContainEqual({
      status: 'rejected',
      reason: expect.objectContaining(blocked),
    });
  });

  test.skipIf(poolerAbsent)('also behind PgBouncer', async () => {
    const pooled = project.connect({
      url: await poolerFor(project.url, 'pool_mode = transaction'),
    });
    const id = await newWallet();
    await expect(lockThen(pooled, id, () => add(pooled, id, 2))).rejects.toMatchObject(blocked);
  });

  test('a write on db may wait for another transaction, however long', async () => {
    const [mine, theirs] = [await newWallet(), await newWallet()];
    const locked = gate();
    const slow = lockThen(db, theirs, () => sleep(6000, locked.open()));
    await locked.opened;
    await Promise.all([slow, add(db, theirs, 2), lockThen(db, mine, () => add(db, theirs, 4))]);
    expect([await balanceOf(mine), await balanceOf(theirs)]).toEqual([1, 7]);
  });
});
