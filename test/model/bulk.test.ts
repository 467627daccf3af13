// What a bulk write says when the server refuses a row, or a trigger keeps one out.
import { allRows } from 'poi-pg';
import { beforeEach, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { refusal } from './shop.js';

const project = await Project.withSchema(`
  create table owners (id int primary key);
  create table items (
    id serial primary key,
    code text unique,
    owner_id int references owners,
    parent text references items (code),
    late_owner int references owners deferrable initially deferred,
    word text check (word ~ '^[a-z]+$'),
    during int4range,
    born date,
    exclude using gist (during with &&));
  create table events (id serial primary key, kind text unique, n int not null default 0);
  create function sieve() returns trigger language plpgsql as $$
    begin return case when new.kind = 'noise' or new.n = 13 then null else new end; end $$;
  create trigger sieve before insert or update on events for each row execute function sieve();`);
const { Item, Event } = await project.models();
const db = project.connect();
beforeEach(() => project.sql('truncate items, events'));
const during = { lower: 1, upper: 5, lowerInclusive: true, upperInclusive: false };
const items = (count, at, fields) =>
  Array.from({ length: count }, (_, n) => ({ code: `c${n}`, ...(n === at && fields) }));

test.each([
  ['code', 'unique', 'stored'],
  ['code', 'unique', 'c0'],
  ['ownerId', 'foreign_key', 9],
  ['lateOwner', 'foreign_key', 9],
  ['word', 'check', 'NO'],
  ['during', 'exclusion', during],
  ['born', 'type', 'soon'],
])('a fault in %s (%s) has its row’s index', async (field, code, value) => {
  await Item.create(db, { code: 'stored', during });
  for (const [count, index] of [
    [2, 1],
    [70, 33],
    [12_000, 11_111],
  ]) {
    const rows = items(count, index, { [field]: value });
    expect(await refusal(Item.createMany(db, rows))).toMatchObject([{ field, code, index }]);
  }
  expect(await Item.count(db)).toBe(1);
});

test('also for a single row, an update, and rows that refer to later ones', async () => {
  expect(await refusal(Item.createMany(db, [{ word: 'NO' }]))).toMatchObject([{ index: 0 }]);
  const tree = [{ parent: 'last' }, { parent: 'nobody' }, {}, { code: 'last' }];
  expect(await refusal(Item.createMany(db, tree))).toMatchObject([{ index: 1, field: 'parent' }]);
  await Item.createMany(db, [{ code: 'a' }, { code: 'b' }, { code: '3' }, { code: 'd' }]);
  const update = Item.updateWhere(db, allRows, (item) => ({ word: item.code }));
  expect(await refusal(update)).toMatchObject([{ index: 2, field: 'word' }]);
});

test('in a transaction the fault has its index, and the transaction still fails', async () => {
  const work = db.transaction(async (tx) => {
    await Item.create(tx, { code: 'c3' });
    expect(await refusal(Item.createMany(tx, items(5)))).toMatchObject([{ index: 3 }]);
  });
  await expect(work).rejects.toMatchObject({ code: 'transaction_failed' });
  expect(await Item.count(db)).toBe(0);
});

test('a write that a trigger shortened says so, and keeps nothing', async () => {
  const rows = [{ kind: 'a' }, { kind: 'noise' }, { kind: 'b' }];
  await db.transaction(async (tx) => {
    for (const write of [
      () => Event.createMany(tx, rows),
      () => Event.createMany(tx, rows, { select: [] }),
      () => Event.upsertMany(tx, rows, { on: 'kind' }),
      () => Event.upsertMany(tx, rows, { on: 'kind', skipDuplicates: true }),
    ])
      await expect(write()).rejects.toThrow('reached only 2 of 3 rows');
  });
  expect(await Event.count(db)).toBe(0);

  await Event.createMany(db, [{ kind: 'a' }, { kind: 'b', n: 12 }]);
  const changes = [
    { kind: 'a', n: 1 },
    { kind: 'b', n: 13 },
  ];
  await expect(Event.upsertMany(db, changes, { on: 'kind' })).rejects.toThrow('only 1 of 2');
  expect(await Event.updateWhere(db, allRows, (e) => ({ n: e.n.plus(1) }))).toBe(1);
});
