// Two servers behind one URL, of which one takes writes at a time.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { PoiError, sql } from 'poi-pg';
import { beforeAll, describe, expect, test } from 'vitest';
import { OwnServer } from '../project/support/own-server.js';
import { Project } from '../support/project.js';
import { Relay, through } from '../support/relay.js';
import { until } from '../support/until.js';

const project = new Project();
const servers: OwnServer[] = [];
const urlOf = ({ port }, login = 'app') => `postgres://${login}@127.0.0.1:${port}/postgres`;
const insert = (id) => sql`insert into items values (${id})`;
const pidOf = async (db) => (await db.one(sql`select pg_backend_pid() as pid`)).pid;

async function promote(primary: OwnServer) {
  for (const server of servers) {
    const value = server === primary ? 'off' : 'on';
    await server.sql(`alter system set default_transaction_read_only = ${value}`);
    await server.sql('select pg_reload_conf()');
    await until(
      async () =>
        (await server.sql('show transaction_read_only'))[0].transaction_read_only === value,
    );
  }
}

beforeAll(async () => {
  const rules = ['host all app samehost trust', 'host all all samehost scram-sha-256'];
  servers.push(...(await Promise.all([0, 1].map(() => OwnServer.create(rules)))));
  for (const server of servers) {
    await server.start();
    await server.sql(
      'create role app login; create table items (id integer); grant all on items to app',
    );
  }
});

test.each([
  'target_session_attrs=read-write',
  'target_session_attrs=primary',
  'target_session_attrs=any',
])('after a failover, one write fails and the pool moves on: %s', async (query) => {
  await promote(servers[0]);
  const hosts = servers.map(({ port }) => `127.0.0.1:${port}`).join();
  const db = project.connect({ url: through(urlOf(servers[0]), hosts, query) });
  const writeMany = () => Promise.all([1, 2, 3, 4].map(() => db.execute(insert(0))));
  await writeMany();
  await promote(servers[1]);
  await expect(db.transaction((tx) => tx.execute(insert(0)))).rejects.toMatchObject({
    sqlState: '25006',
  });
  expect(await writeMany()).toEqual([1, 1, 1, 1]);
});

test('a write in a read-only transaction costs no connection', async () => {
  await promote(servers[0]);
  const db = project.connect({ url: urlOf(servers[0]) });
  const pid = await pidOf(db);
  for (const write of [db.readOnly, db].map(
    (on) => () => on.transaction((tx) => tx.readOnly.all(insert(0))),
  ))
    await expect(write()).rejects.toMatchObject({ sqlState: '25006' });
  expect(await pidOf(db)).toBe(pid);
});

test('a commit that no synchronous standby has confirmed is not reported as done', async () => {
  await promote(servers[0]);
  const waitFor = async (names) => {
    await servers[0].sql(`alter system set synchronous_standby_names = '${names}'`);
    await servers[0].sql('select pg_reload_conf()');
  };
  const db = project.connect({ url: urlOf(servers[0]), statementTimeout: 200 });
  await waitFor('gone');
  const error = await until(() =>
    db.execute(insert(0)).then(
      () => false,
      (thrown) => thrown,
    ),
  );
  await waitFor('');
  expect([error.outcome, error.message]).toEqual([
    'unknown',
    expect.stringContaining('synchronous standby'),
  ]);
});

test('a connection is replaced at the end of its lifetime, but not under a transaction', async () => {
  const db = project.connect({ url: urlOf(servers[0]), poolSize: 1, maxLifetime: 20 });
  const [first, last] = await db.transaction(async (tx) => [
    await pidOf(tx),
    await sleep(30).then(() => pidOf(tx)),
  ]);
  expect([last === first, (await pidOf(db)) === first]).toEqual([true, false]);
});

describe('a password function', () => {
  const connectWith = (password) =>
    project.connect({ url: urlOf(servers[0], 'rotating:stale'), maxLifetime: 1, password });

  test('is asked for each connection', async () => {
    await promote(servers[0]);
    await servers[0].sql('create role rotating login');
    const asked = [];
    const db = connectWith(async (server) => `token${asked.push(server)}`);
    for (const token of ['token1', 'token2']) {
      await servers[0].sql(`alter role rotating password '${token}'`);
      await db.execute(sql`select 1`).then(() => sleep(5));
    }
    expect(asked).toEqual(
      Array(2).fill({ host: '127.0.0.1', port: servers[0].port, user: 'rotating' }),
    );
    expect(await pidOf(connectWith('token2'))).toBeGreaterThan(0);
  });

  test('that fails, gives nothing or hangs is named, and ends no process', async () => {
    await expect(pidOf(connectWith(() => Promise.reject(new Error('no token'))))).rejects.toThrow(
      'password function of connect() failed: no token',
    );
    await expect(pidOf(connectWith(() => undefined))).rejects.toThrow('is empty, or no string');
    const hanging = connectWith(() => new Promise(() => {}));
    await expect(pidOf(hanging.withSignal(AbortSignal.timeout(50)))).rejects.toMatchObject({
      code: 'aborted',
    });
  });
});

test('under stalls, cuts and failovers, 30 callers are told the truth within their limits', async () => {
  let primary = 0;
  await promote(servers[primary]);
  const relays = await Promise.all(servers.map((server) => Relay.to(urlOf(server))));
  const hosts = relays.map(({ host }) => host).join();
  const url = through(urlOf(servers[0]), hosts, 'target_session_attrs=read-write&sslmode=disable');
  const limit = 300;
  const db = project.connect({ url, statementTimeout: limit, poolTimeout: limit });
  const ways = [
    (id) => db.execute(insert(id)),
    (id) => db.withSignal(AbortSignal.timeout(id % 20)).execute(insert(id)),
    (id) => db.transaction((tx) => tx.execute(insert(id))),
    (id) => db.withSignal(AbortSignal.timeout(id % 20)).transaction((tx) => tx.execute(insert(id))),
  ];

  const told = new Map<number, 'done' | 'not done' | 'unknown'>();
  const running = new Set();
  let [lastId, longest, isOver] = [0, 0, false];
  const callers = Array.from({ length: 30 }, async (_, caller) => {
    while (!isOver) {
      const [id, began] = [++lastId, performance.now()];
      const call = ways[caller % ways.length](id).then(
        () => 'done',
        (error) =>
          error instanceof PoiError ? (error.outcome ?? 'not done') : Promise.reject(error),
      );
      running.add(call);
      told.set(id, await call);
      running.delete(call);
      longest = Math.max(longest, performance.now() - began);
      await sleep(5);
    }
  });
  const stalling = (what) => async () => {
    relays[primary].dropsCancels = true;
    relays[primary].stall(what);
    await sleep(20);
    await Promise.all(running);
    relays[primary].resume();
    relays[primary].dropsCancels = false;
  };
  const failOver = () => {
    primary = 1 - primary;
    return promote(servers[primary]);
  };
  const faults = [
    stalling('all'),
    stalling('answers'),
    () => relays[primary].cut(),
    () => relays[primary].cut(),
    failOver,
    failOver,
  ];
  const [order] = fc.sample(fc.shuffledSubarray(faults, { minLength: faults.length }), {
    seed: 15,
    numRuns: 1,
  });
  for (const fault of [...order, () => {}]) {
    // The pool has healed once many new writes have succeeded.
    const from = lastId;
    await until(
      () => [...told].filter(([id, outcome]) => id > from && outcome === 'done').length > 100,
    );
    await fault();
  }
  isOver = true;
  await Promise.all(callers);
  await db.close();

  const stored = [];
  for (const server of servers) {
    await until(
      async () =>
        (await server.sql(`select from pg_stat_activity where state <> 'idle' and usename = 'app'`))
          .length === 0,
    );
    stored.push(...(await server.sql('select id from items where id > 0')).map(({ id }) => id));
  }
  const [once, ids] = [
    new Set(stored),
    (outcome) => [...told.keys()].filter((id) => told.get(id) === outcome),
  ];
  expect(once.size).toBe(stored.length);
  expect(ids('done').filter((id) => !once.has(id))).toEqual([]);
  expect(ids('not done').filter((id) => once.has(id))).toEqual([]);
  expect(ids('unknown').some((id) => once.has(id))).toBe(true);
  // The limits of a transaction's pool, connection and statements add up to this, with their grace.
  expect(longest).toBeLessThan(limit + 4 * (limit + 1000));
});
