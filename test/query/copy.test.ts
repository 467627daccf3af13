import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { copyOut, from, many, sql, unvalidated } from 'poi-pg';
import { beforeEach, describe, expect, test } from 'vitest';
import { gate } from '../model/shop.js';
import { Project } from '../support/project.js';
import { openClient } from '../support/query.js';
import { compileEach } from '../support/type-cases.js';

const project = await Project.withSchema(`
  create table items (
    id int generated always as identity primary key, name text, size int not null default 7 check (size > 0),
    twice int generated always as (size * 2) stored, tags text[], data jsonb not null default '{}',
    bytes bytea, made_at timestamptz not null default now());
  create table lines (body text);`);
const { Item, Line } = await project.models();
const db = project.connect({ poolSize: 1 });
const { copy, copyText } = unvalidated;
const items = () => Item.filter(db, {}, { orderBy: (i) => i.id });
const empty = () => project.sql('truncate items, lines restart identity');
beforeEach(empty);

const awkward = fc.string({
  unit: fc.constantFrom('\\', '.', 'N', '"', ',', '\n', '\r', '\t', '\b', ' ', '🌲'),
  maxLength: 4,
});

test('any rows go in, out as either format, and in again unchanged', async () => {
  const row = fc.record({
    name: fc.option(awkward),
    tags: fc.option(fc.array(fc.option(awkward))),
    data: fc.option(fc.array(awkward)),
    bytes: fc.uint8Array(),
    madeAt: fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }),
  });
  const rows = fc.sample(row, { seed: 8, numRuns: 2500 });
  expect(await copy(db, Item, rows)).toBe(rows.length);
  const stored = await items();
  expect(stored).toEqual(rows.map((each, n) => ({ ...each, id: n + 1, size: 7, twice: 14 })));

  for (const format of ['csv', 'text'] as const) {
    const bytes = Buffer.from(await text(copyOut(db, Item, { format })));
    await empty();
    // The pieces end in mid-character.
    const pieces = Array.from({ length: Math.ceil(bytes.length / 101) }, (_, n) =>
      bytes.subarray(n * 101, n * 101 + 101),
    );
    expect(await copyText(db, Item, Readable.from(pieces), { format })).toBe(rows.length);
    expect(await items()).toEqual(stored);
  }
});

test('one column keeps NULL, the empty string and the end marker apart', async () => {
  const rows = [{ body: null }, { body: '' }, { body: '\\.' }, { body: 'last' }];
  await copy(db, Line, rows);
  const csv = await text(copyOut(db, Line, { header: true }));
  expect(csv).toBe('body\n\n""\n"\\."\nlast\n');
  await copyText(db, Line, Buffer.from(csv.replace('body\n', '\ufeff')));
  expect(await Line.filter(db)).toEqual([...rows, ...rows]);
});

test('each row gets its own defaults, and `fields` takes a part of it', async () => {
  const madeAt = new Date(0);
  await copy(db, Item, [{ name: 'a' }, { size: 2, madeAt }, {}]);
  await copy(db, Item, [{ id: 9, name: 'b', size: 3, other: 1 }], { fields: ['id', 'name'] });
  expect((await items()).map((i) => [i.id, i.name, i.size, i.madeAt > madeAt])).toEqual([
    [1, 'a', 7, true],
    [2, null, 2, false],
    [3, null, 7, true],
    [9, 'b', 7, true],
  ]);
  expect(await copy(db, Item, [])).toBe(0);
});

describe('nothing is kept, and the connection stays usable, after', () => {
  async function* rowsThen(last: () => unknown) {
    yield { madeAt: new Date() };
    for (let n = 0; n < 20_000; n++) yield { name: 'x' };
    yield last();
  }
  const broken = () => {
    throw new Error('The source broke');
  };

  test.each([
    ['a source that throws', broken, 'The source broke'],
    [
      'a value of the wrong type',
      () => ({ size: 'big' }),
      'Row 20001 of the COPY into Item: size must be a whole number',
    ],
    ['an unknown field', () => ({ nmae: 'x' }), 'there is no field "nmae"'],
    ['a read-only field', () => ({ id: 1 }), 'id is read-only'],
    ['a row that the server refuses', () => ({ size: 0 }), 'items_size_check'],
  ])('%s', async (_, last, words) => {
    const backend = () => db.one(sql`select pg_backend_pid()`);
    const before = await backend();
    await expect(copy(db, Item, rowsThen(last))).rejects.toThrow(words);
    const swallowing = db.transaction((tx) => copy(tx, Item, rowsThen(last)).catch(() => {}));
    await expect(swallowing).rejects.toMatchObject({ code: 'transaction_failed' });
    expect([await Item.count(db), await backend()]).toEqual([0, before]);
  });

  test('a signal, while the source is stalled', async () => {
    const stop = new AbortController();
    async function* stalled() {
      yield 'a\n';
      stop.abort();
      await gate().opened;
    }
    await expect(copyText(db.withSignal(stop.signal), Line, stalled())).rejects.toMatchObject({
      code: 'aborted',
    });
    expect(await Line.count(db)).toBe(0);
  });

  test('a source that reads from the same transaction', async () => {
    await copy(db, Line, Array(1500).fill({ body: 'a' }));
    const doubling = db.transaction((tx) => copy(tx, Line, tx.stream(from(Line))));
    await expect(doubling).rejects.toThrow('while a COPY into it was running');
    expect(await Line.count(db)).toBe(1500);
  });
});

test('an endless source waits for a server that has stopped reading, and is closed when it fails', async () => {
  const rival = await openClient(project.url ?? '');
  await rival.query('begin; insert into items (id) overriding system value values (1)');
  const closed = gate();
  let read = 0;
  function* endless() {
    try {
      for (; ; read++) yield { name: 'x'.repeat(1000) };
    } finally {
      closed.open();
    }
  }
  const outcome = copy(db, Item, endless()).catch((error) => error);
  for (let last = 0; read === 0 || read !== last; await sleep(200)) last = read;
  expect(read).toBeLessThan(50_000);

  await rival.query('commit');
  await rival.end();
  expect(await outcome).toMatchObject({ sqlState: '23505' });
  await closed.opened;
});

test('a query goes out with its parameters, under the names that it selects', async () => {
  await copy(db, Item, [{ name: "it's" }, { name: 'other' }]);
  const joined = from(Item)
    .where((i) => i.name.eq("it's"))
    .leftJoin(Line, (i, l) => l.body.eq(i.name))
    .select((i, line) => ({ title: i.name, line }));
  const out = (query) => text(copyOut(db.readOnly, query, { header: true }));
  expect(await out(joined)).toBe("title,line.body\nit's,\n");
  expect(await out(sql`select name as item_name from items where id > ${9}`)).toBe('item_name\n');
  expect(() => out(from(Item).select(() => many(from(Line))))).toThrow(
    "copyOut() can't write nested rows",
  );
});

test('rows are typed', async () => {
  const statements = [
    `await unvalidated.copy(db, Item, db.stream(from(Item)), { fields: ['id', 'name'] })`,
    `await unvalidated.copy(db, Item, [{ size: 'big' }])`,
    `await unvalidated.copy(db.readOnly, Item, [])`,
  ];
  const prelude = `import { type Db, from, unvalidated } from 'poi-pg'; import { Item } from './models/Item.js'; declare const db: Db;`;
  expect(statements.map(await compileEach(project, prelude, statements))).toEqual([
    '',
    expect.stringContaining("'string' is not assignable to type 'number'"),
    expect.stringContaining("'ReadDb'"),
  ]);
});
