// An outcome is done, not done, or unknown; and every wait ends. Each stall lasts until the call has settled.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { createSecureContext, TLSSocket } from 'node:tls';
import { sql, unvalidated } from 'poi-pg';
import { up } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { issue, keyOf } from '../project/support/certificates.js';
import { silentPort } from '../project/support/network.js';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { atEnd, Project } from '../support/project.js';
import { Relay, socketTo, through } from '../support/relay.js';
import { until } from '../support/until.js';

const project = await Project.withSchema('create table items (id integer primary key)');
const { Item } = await project.models();
const failureOf = (work) =>
  work.then(
    () => expect.unreachable(),
    (error) => error,
  );
const isStored = async (id) =>
  (await project.sql('select from items where id = $1', [id])).length > 0;
const soon = () => AbortSignal.timeout(100);

/** A pool with one connection open, through a relay of its own. */
async function relayed(options = {}) {
  const relay = await Relay.to(project.url);
  const db = project.connect({ url: relay.url, poolSize: 1, ...options });
  await Item.count(db);
  return { relay, db };
}

describe.concurrent('a statement that gets no answer', () => {
  test.each([
    ['aborted', 1, {}, (db) => db.withSignal(soon())],
    ['statement_timeout', 2, { statementTimeout: 500 }, (db) => db],
  ])('is %s with an unknown outcome, and may commit later', async (code, id, options, limited) => {
    const { relay, db } = await relayed(options);
    relay.dropsCancels = true;
    relay.stall();
    const error = await failureOf(Item.create(limited(db), { id }));
    expect(error).toMatchObject({ code, outcome: 'unknown' });
    expect(error.message).not.toContain('was cancelled');
    relay.resume();
    await until(() => isStored(id));
    expect(await Item.count(db, { id })).toBe(1);
  });

  test('is unknown if it is a COMMIT, and otherwise not done in a transaction', async () => {
    for (const [id, pattern, outcome] of [
      [3, /COMMIT/, 'unknown'],
      [4, /INSERT/, undefined],
      [5, /BEGIN/, undefined],
    ]) {
      const { relay, db } = await relayed({ statementTimeout: 500 });
      relay.trigger = { pattern, what: 'answers' };
      const error = await failureOf(db.transaction((tx) => Item.create(tx, { id })));
      expect([error.code, error.outcome]).toEqual(['statement_timeout', outcome]);
      expect(await isStored(id)).toBe(outcome === 'unknown');
    }
  });

  test.each([
    [6, /INSERT/, (db, id) => Item.create(db, { id })],
    [7, /COMMIT/, (db, id) => db.transaction((tx) => Item.create(tx, { id }))],
    [8, /COMMIT/, (db, id) => db.knex.transaction((trx) => trx('items').insert({ id }))],
  ])('is unknown when its connection is cut (%i)', async (id, pattern, write) => {
    const { relay, db } = await relayed();
    relay.trigger = { pattern, what: 'answers' };
    const failure = failureOf(write(db, id));
    await until(() => isStored(id));
    relay.cut();
    expect(await failure).toMatchObject({ code: 'connection_lost', outcome: 'unknown' });
  });

  test('is not done if it could not write, or its COPY never ended', async () => {
    const { relay, db } = await relayed();
    async function* stuck() {
      yield { id: 9 };
      await new Promise(() => {});
    }
    const copying = await failureOf(unvalidated.copy(db.withSignal(soon()), Item, stuck()));
    await Item.count(db);
    relay.stall();
    const reading = await failureOf(Item.count(db.readOnly.withSignal(soon())));
    for (const { code, outcome } of [copying, reading])
      expect([code, outcome]).toEqual(['aborted', undefined]);
  });

  test('about the types of a result leaves the write done, and says so', async () => {
    const { relay, db } = await relayed({ statementTimeout: 500 });
    relay.trigger = { pattern: /pg_type/, what: 'all' };
    const error = await failureOf(db.one(sql`insert into items values (12) returning items`));
    expect([error.outcome, await isStored(12)]).toEqual(['done', true]);
  });

  test('in a migration, says so once its signal has aborted', async () => {
    const own = await Project.create();
    own.migration('notes', 'create table notes (id int); select 1 as last');
    const relay = await Relay.to(own.url);
    const controller = new AbortController();
    const onEvent = ({ type }) => {
      if (type === 'started') relay.trigger = { pattern: /; COMMIT/, what: 'answers' };
    };
    const failure = failureOf(
      up({ ...own.options, url: relay.url, signal: controller.signal, onEvent }),
    );
    await until(
      async () => (await own.sql(`select from pg_tables where tablename = 'notes'`)).length,
    );
    controller.abort();
    expect(await failure).toMatchObject({ code: 'connection_lost', outcome: 'unknown' });
  });
});

describe.concurrent('a cancel that the server confirms', () => {
  test('leaves unknown what a procedure or a script had committed', async () => {
    const db = project.connect({ statementTimeout: 500 });
    const inProcedure = db.execute(
      sql`do $$ begin insert into items values (20); commit; perform pg_sleep(100); end $$`,
    );
    const inScript = db.knex.raw(
      'begin; insert into items values (21); commit; select pg_sleep(100)',
    );
    const errors = await Promise.all([inProcedure, inScript].map(failureOf));
    expect(errors.map(({ outcome }) => outcome)).toEqual(['unknown', 'unknown']);
  });

  test('of a SAVEPOINT keeps the outer transaction from passing for committed', async () => {
    const { relay, db } = await relayed();
    // It fails as a cancelled one does, at a moment that a test can choose.
    relay.rewrite = ['SAVEPOINT poi_1', 'SELECT 1/0     '];
    const work = db.transaction(async (tx) => {
      await Item.create(tx, { id: 22 });
      await tx.transaction(async () => {}).catch(() => {});
    });
    expect([(await failureOf(work)).code, await isStored(22)]).toEqual([
      'transaction_failed',
      false,
    ]);
  });
});

describe.concurrent('a cancel request', () => {
  test("of knex's timeout has an outcome too", async () => {
    const { relay, db } = await relayed();
    const timed = (query) => failureOf(query.timeout(100, { cancel: true }));
    expect((await timed(db.knex.raw('select pg_sleep(100)'))).name).toBe('KnexTimeoutError');
    relay.stall();
    expect((await timed(db.knex('items').insert({ id: 23 }))).outcome).toBe('unknown');
  });

  test('goes over TLS with the name of the server, as a router needs it', async () => {
    const identity = issue('localhost', issue('authority'));
    const context = createSecureContext({ cert: identity.certificate, key: keyOf(identity) });
    const router = createServer((socket) =>
      socket
        .on('error', () => {})
        .once('data', (first) => {
          if (first.length !== 8) return void socket.destroy();
          socket.write('S');
          const secure = new TLSSocket(socket, {
            isServer: true,
            SNICallback: (_, use) => use(null, context),
          });
          pipeline(secure, socketTo(project.url), secure, () => {});
        }),
    );
    await once(router.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => router.close());
    const url = through(project.url, `localhost:${router.address().port}`, 'sslmode=require');
    const error = await failureOf(
      project.connect({ url, statementTimeout: 500 }).one(sql`select pg_sleep(100)`),
    );
    expect([error.outcome, error.message]).toEqual([
      undefined,
      expect.stringContaining('was cancelled'),
    ]);
  });

  test('that is still on its way never hits the next statement', async () => {
    const { relay, db } = await relayed();
    const pid = sql`select pg_backend_pid() as pid`;
    const before = await db.one(pid);
    relay.holdsCancels = true;
    await db.withSignal(soon()).execute(sql`select pg_sleep(0.3)`);
    expect(await db.one(pid)).not.toEqual(before);
  });
});

describe.concurrent('the wait', () => {
  test.each([
    ['a signal', {}, soon, 'aborted'],
    ['statementTimeout', { statementTimeout: 100 }, undefined, 'connection_failed'],
    ['poolTimeout', { poolTimeout: 100 }, undefined, 'connection_failed'],
  ])('for a new connection ends by %s', async (_, options, signal, code) => {
    const url = through(project.url, `127.0.0.1:${await silentPort()}`, 'connect_timeout=0');
    const db = project.connect({ url, ...options });
    const error = await failureOf(Item.count(signal ? db.withSignal(signal()) : db));
    expect([error.code, error.outcome]).toEqual([code, undefined]);
    await db.close();
  });

  test('for a frozen host does not keep the next from being found', async () => {
    const relay = await Relay.to(project.url);
    const url = through(
      project.url,
      `127.0.0.1:${await silentPort()},${relay.host}`,
      'connect_timeout=0&sslmode=disable',
    );
    const db = project.connect({ url, statementTimeout: 1000 });
    expect((await failureOf(Item.count(db))).code).toBe('connection_failed');
    expect(await Item.count(db, { id: 0 })).toBe(0);
  });

  test('for a slow login ends, and its connection serves the next call', async () => {
    const relay = await Relay.to(project.url);
    const db = project.connect({ url: relay.url, statementTimeout: 500, poolSize: 1 });
    relay.stall();
    expect((await failureOf(Item.count(db))).code).toBe('connection_failed');
    relay.resume();
    expect([await Item.count(db, { id: 0 }), relay.connections]).toEqual([0, 1]);
  });

  test('for a ROLLBACK ends', async () => {
    const { relay, db } = await relayed();
    relay.trigger = { pattern: /ROLLBACK/, what: 'all' };
    const work = db.withSignal(soon()).transaction((tx) => tx.one(sql`select pg_sleep(100)`));
    expect((await failureOf(work)).code).toBe('aborted');
  });

  test("behind another statement of a transaction ends by the call's own signal", async () => {
    const { relay, db } = await relayed();
    const work = db.transaction(async (tx) => {
      relay.stall();
      const first = Item.count(tx);
      const second = await failureOf(Item.count(tx.withSignal(soon())));
      relay.resume();
      await first;
      throw second;
    });
    expect((await failureOf(work)).code).toBe('aborted');
  });

  test('of close() ends, with idle connections by itself, and with work by a signal', async () => {
    const [idle, busy] = [await relayed(), await relayed()];
    for (const { relay } of [idle, busy]) relay.stall();
    const failures = Promise.all(
      [10, 11].map((id) => failureOf(busy.db.execute(sql`insert into items values (${id})`))),
    );
    await Promise.all([idle.db.close(), busy.db.withSignal(soon()).close()]);
    expect((await failures).map(({ code, outcome }) => [code, outcome])).toEqual([
      ['connection_lost', 'unknown'],
      ['connection_closed', undefined],
    ]);
  });
});

describe.skipIf(poolerAbsent).concurrent('a full PgBouncer', () => {
  /** A pooler whose one server connection is taken until `free` is called. */
  async function full(settings = '') {
    const url = await poolerFor(
      project.url,
      `pool_mode = transaction\ndefault_pool_size = 1\n${settings}`,
    );
    const waiting = project.connect({ url });
    await Item.count(waiting);
    const trx = await project.connect({ url }).knex.transaction();
    atEnd(() => trx.rollback());
    return { url, waiting, free: () => trx.rollback() };
  }

  test('holds no first query past a limit', async () => {
    const { url } = await full();
    const calls = [
      Item.count(project.connect({ url }).withSignal(soon())),
      Item.count(project.connect({ url, statementTimeout: 100 })),
      Item.count(project.connect({ url: `${url}?connect_timeout=1` })),
    ];
    const errors = await Promise.all(calls.map(failureOf));
    expect(errors.map(({ code }) => code)).toEqual([
      'aborted',
      'connection_failed',
      'connection_failed',
    ]);
  });

  test('that ends a session has lost a connection: for the pool, for replicas and for --wait', async () => {
    const { url, waiting, free } = await full('query_wait_timeout = 0.3');
    expect((await failureOf(Item.count(waiting))).code).toBe('connection_lost');
    expect(await Item.count(project.connect({ replicas: [url] }).readOnly, { id: 0 })).toBe(0);
    const onEvent = ({ message }) => message?.startsWith('Waiting') && free();
    expect(
      (await up({ ...project.options, url, wait: 60_000, dryRun: true, onEvent })).migrations,
    ).toEqual([]);
    expect(await Item.count(waiting, { id: 0 })).toBe(0);
    const refusal = await failureOf(up({ ...project.options, url: `${url}x`, wait: 600_000 }));
    expect(refusal.message).toContain('refused the connection');
  });
});
