import { PoiError, sql } from 'poi-pg';
import { describe, expect, test, vi } from 'vitest';
import { gate } from '../model/shop.js';
import { Project } from '../support/project.js';

const project = await Project.withSchema(
  'create table items (id serial primary key, name varchar(10), size integer)',
);
const { Item } = await project.models();
const sleepers = () =>
  project.sql(
    "select pid from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'",
  );
const untilAsleep = () => vi.waitFor(async () => expect(await sleepers()).toHaveLength(1), 30_000);
const nap = sql`select pg_sleep(100)`;

describe('prepared statements', () => {
  const prepared = async (db) =>
    (await db.one(sql`select count(*)::int from pg_prepared_statements`)).count;

  test('are kept in a bounded cache, unless turned off', async () => {
    const db = project.connect({ poolSize: 1 });
    for (let n = 0; n < 400; n++) await db.one(sql`select 1 as ${sql.identifier(`c${n}`)}`);
    expect(await prepared(db)).toBe(256);
    expect(await prepared(project.connect({ prepare: false }))).toBe(0);
  });

  test('survive a migration, in a transaction too', async () => {
    const db = project.connect({ poolSize: 1 });
    const { id } = await Item.create(db, { name: 'a' });
    const everything = sql`select * from items where id = ${id}`;
    const warm = () => Promise.all([Item.findByPk(db, id), db.one(everything)]);
    await warm();
    await project.sql('alter table items alter name type text, add colour text');
    expect(await warm()).toMatchObject([{ name: 'a' }, { colour: null }]);
    await project.sql('alter table items alter name type varchar(20)');
    expect(await db.transaction((tx) => Item.findByPk(tx, id))).toMatchObject({ name: 'a' });
    await db.execute(sql`deallocate all`);
    expect(await Item.findByPk(db, id)).toMatchObject({ name: 'a' });
  });
});

describe('a dropped connection', () => {
  test.each(['alone', 'in a transaction'])(
    'rejects its query %s, and the pool goes on',
    async (where) => {
      const db = project.connect({ poolSize: 1 });
      const running = (where === 'alone' ? db.one(nap) : db.transaction((tx) => tx.one(nap))).catch(
        (error) => error,
      );
      await untilAsleep();
      await project.sql('select pg_terminate_backend($1)', [(await sleepers())[0].pid]);
      expect(await running).toMatchObject({ code: 'connection_lost' });
      expect(await db.one(sql`select 1 as one`)).toEqual({ one: 1 });
    },
  );

  test('does not end an app, which recovers when its server restarts and exits without close()', async () => {
    const own = new Project();
    const { status, stdout } = await own.script(`
      import { execFileSync } from 'node:child_process';
      import { setTimeout as sleep } from 'node:timers/promises';
      import { connect, sql } from 'poi-pg';
      const db = connect();
      const started = async () => (await db.one(sql\`select pg_postmaster_start_time()::text as at\`)).at;
      const [before] = await Promise.all([started(), started(), started()]);
      execFileSync(process.execPath, ['node_modules/poi-pg/bin/poi.js', 'db', 'stop']);
      await sleep(100);
      console.log(before !== (await started()));`);
    expect({ status, stdout }).toEqual({ status: 0, stdout: 'true\n' });
  });
});

describe('limits', () => {
  test('an exhausted pool times out, and says what to look for', async () => {
    const db = project.connect({ poolSize: 1, poolTimeout: 30 });
    await expect(db.transaction(() => Item.count(db))).rejects.toMatchObject({
      code: 'pool_timeout',
      message: expect.stringContaining('in place of `tx`'),
    });
    expect(await Item.count(db, { size: 1 })).toBe(0);
  });

  test('statementTimeout cancels on the server', async () => {
    const db = project.connect({ poolSize: 1, statementTimeout: 1000 });
    await expect(db.one(nap)).rejects.toMatchObject({ code: 'statement_timeout' });
    expect(await sleepers()).toEqual([]);
  });

  test('a signal cancels on the server, rolls back, and ends a wait for the pool', async () => {
    const db = project.connect({ poolSize: 1 });
    const controller = new AbortController();
    const watched = db.withSignal(controller.signal);
    const outcomes = Promise.allSettled([
      watched.transaction((tx) => Item.create(tx, { size: 9 }).then(() => tx.one(nap))),
      Item.count(watched),
    ]);
    await untilAsleep();
    controller.abort();
    expect(await outcomes).toMatchObject([
      { reason: { code: 'aborted' } },
      { reason: { code: 'aborted' } },
    ]);
    expect([await sleepers(), await Item.count(db, { size: 9 })]).toEqual([[], 0]);
  });

  test('close waits for work that has started, and refuses more', async () => {
    const db = project.connect({ poolSize: 1 });
    const { open, opened } = gate();
    const work = Promise.all([
      db.transaction((tx) => opened.then(() => Item.create(tx, { size: 2 }))),
      Item.count(db, { size: 2 }),
    ]);
    const closed = db.close();
    await expect(Item.count(db)).rejects.toMatchObject({ code: 'connection_closed' });
    open();
    await closed;
    expect(await work).toMatchObject([{ size: 2 }, 1]);
  });
});

test('onQuery hears each statement, with its duration and any error', async () => {
  const events = [];
  const db = project.connect({ onQuery: (event) => events.push(event) });
  await db.execute(sql`select ${'a'}::text`);
  await db.execute(sql`select nothing`).catch(() => {});
  expect(events).toMatchObject([
    { sql: 'select $1::text', values: ['a'], durationMs: expect.any(Number) },
    { error: { sqlState: '42703' } },
  ]);
});

test('errors have a code, and the caller in their stack', async () => {
  const db = project.connect();
  for (const fail of [
    () => Item.findByPk(db, 999),
    () => db.one(sql`select nothing`),
    () => Item.create(db, { id: 1 }),
    () => Item.update(db, 999, {}),
    () => Item.filter(db, () => sql`nothing`),
    () => db.transaction((tx) => tx.all(sql`nothing`)),
  ]) {
    async function theCaller() {
      await fail();
    }
    const error = await theCaller().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PoiError);
    expect(error.stack).toContain('theCaller');
  }
});
