import { randomUUID } from 'node:crypto';
import { defineModel, unvalidated } from 'poi-pg';
import { beforeEach, describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { faults, refusal } from './shop.js';

const tables = 'users, members, slots, settings, tags, rates, pages, labels, handles, events';
const probe = await Project.create();
const [{ version }] = await probe.sql(
  `select current_setting('server_version_num')::int as version`,
);
const project = await Project.withSchema(`
  create extension citext;
  create table users (id uuid primary key, email text not null unique, name text not null check (name <> ''), code int unique, born date);
  create table members (id serial primary key, email text not null, name text, value int, deleted_at timestamptz);
  create unique index on members (email) where deleted_at is null and value is distinct from 0;
  create table slots (id serial primary key, org int, day int not null, kind text not null, n int);
  create unique index on slots (coalesce(org, 0), kind);
  create unique index early on slots (day) where kind = 'early';
  create unique index late on slots (day) where kind = 'late';
  create table settings (id serial primary key, org int, key text not null, value text,
    unique ${version >= 150000 ? 'nulls not distinct' : ''} (org, key));
  create table tags (id serial primary key, slug text not null unique, name text, n int);
  create function fold() returns trigger language plpgsql as $$
    begin new.slug := lower(coalesce(new.slug, new.name)); return new; end $$;
  create trigger fold before insert on tags for each row execute function fold();
  create table rates (id serial primary key, amount numeric(10, 2) unique, at timestamptz(0) unique, code varchar(2) unique, t time(0) unique, n int);
  create table pages (id serial primary key, title text not null, path text unique generated always as (lower(title)) stored);
  create type place as (x int, y int);
  create table events (day date not null default current_date, data jsonb, at place unique);
  create unique index on events (day, (data ->> 'kind'));
  create table topics (slug text not null, name text not null);
  create unique index on topics (slug, lower(name));
  create trigger fold before insert on topics for each row execute function fold();
  create table nodes (id int primary key, parent int references nodes);
  create table labels (name citext not null unique, n int);
  create table handles (name citext primary key, n int);`);
const { User, Node, Member, Slot, Setting, Tag, Rate, Page, Label, Handle, Event, Topic } =
  await project.models();
const statements: string[] = [];
const db = project.connect({ onQuery: ({ sql }) => statements.push(sql) });
beforeEach(() => project.sql(`truncate ${tables} restart identity`));
const user = (email, more = {}) => ({ id: randomUUID(), email, name: 'A', ...more });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

test('a stored row keeps its primary key, and the fields in keep', async () => {
  const first = await User.upsert(db, user('a', { code: 1 }), { on: 'email', keep: ['code'] });
  const changed = user('a', { name: 'B', code: 2 });
  expect(await User.upsert(db, changed, { on: 'email', keep: ['code'] })).toEqual({
    ...first,
    name: 'B',
    code: 1,
  });
  expect(await User.upsertMany(db, [user('a')], { on: 'email' })).toEqual([first]);
  await Handle.create(db, { name: 'Asha' });
  expect(await Handle.upsert(db, { name: 'ASHA', n: 1 }, { on: 'name' })).toEqual({
    name: 'Asha',
    n: 1,
  });
  await expect(User.upsert(db, changed, { on: 'email', keep: ['cod'] })).rejects.toThrow(
    'no field "cod"',
  );
});

describe('the key may be', () => {
  test('a partial index, which holds only some stored rows and some new ones', async () => {
    const upsert = (fields) => Member.upsert(db, { email: 'a', ...fields }, { on: 'email' });
    await Member.create(db, { email: 'a', deletedAt: new Date() });
    const live = await upsert({ name: 'one' });
    expect(await upsert({ name: 'two' })).toEqual({ ...live, name: 'two' });
    expect((await upsert({ name: 'gone', deletedAt: new Date() })).id).not.toBe(live.id);
    const outside = [{ email: 'a', value: 0 }, { email: 'a', value: 0 }, { email: 'a' }];
    await Member.upsertMany(db, outside, { on: 'email' });
    await db.execute(unvalidated.insert(Member).values({ email: 'a' }).onConflictSkip('email'));
    expect(await Member.count(db)).toBe(5);
    expect(await Member.findByPk(db, live.id)).toEqual({ ...live, name: 'two' });
  });

  test('an index on expressions, or one of several that is named', async () => {
    const first = await Slot.upsert(db, { day: 1, kind: 'late' }, { on: ['org', 'kind'] });
    const second = { org: 0, day: 2, kind: 'late' };
    expect((await Slot.upsert(db, second, { on: ['org', 'kind'] })).id).toBe(first.id);
    await expect(Slot.upsert(db, second, { on: 'day' })).rejects.toThrow('{ constraint: "late" }');
    const third = await Slot.upsert(db, { ...second, n: 3 }, { on: { constraint: 'late' } });
    expect(third).toMatchObject({ id: first.id, n: 3 });
  });

  test.skipIf(version < 150000)('NULLS NOT DISTINCT', async () => {
    const on = ['org', 'key'];
    const { id } = await Setting.upsert(db, { org: null, key: 'k' }, { on });
    const rows = [
      { key: 'k', value: 'v' },
      { org: 1, key: 'k' },
    ];
    expect(await Setting.upsertMany(db, rows, { on })).toMatchObject([
      { id, value: 'v' },
      { org: 1 },
    ]);
    expect(await Setting.count(db)).toBe(2);
  });

  test.each([
    ['rounded', 'amount', '1.005'],
    ['rounded in time', 'at', new Date('2026-01-01T00:00:00.600Z')],
    ['cut', 'code', 'ab  '],
    ['changed by a type that poi does not follow', 't', '10:00:00.6'],
  ])('%s', async (_, on, value) => {
    const { id } = await Rate.findOrCreate(db, { [on]: value }, { on });
    expect(await Rate.findOrCreate(db, { [on]: value, n: 1 }, { on })).toMatchObject({
      id,
      n: null,
    });
    expect(await Rate.upsert(db, { [on]: value, n: 2 }, { on })).toMatchObject({ id, n: 2 });
  });

  test('changed or filled in by a trigger, or generated', async () => {
    for (const n of [1, 2])
      expect(await Tag.upsert(db, { slug: 'News', n }, { on: 'slug' })).toMatchObject({
        id: 1,
        slug: 'news',
        n,
      });
    expect(await Tag.upsert(db, { name: 'NEWS' }, { on: 'slug' })).toMatchObject({
      id: 1,
      name: 'NEWS',
    });
    const { id } = await Page.upsert(db, { title: 'Home' }, { on: 'path' });
    expect(await Page.upsert(db, { title: 'HOME' }, { on: 'path' })).toEqual({
      id,
      title: 'HOME',
      path: 'home',
    });
  });

  test('known only to the server, and a field that it reads a part of is still updated', async () => {
    for (const n of [1, 2])
      await Event.upsert(db, { data: { kind: 'a', n } }, { on: ['day', 'data'] });
    expect(await Event.filter(db)).toMatchObject([{ data: { kind: 'a', n: 2 } }]);
    for (const name of ['sql', 'SQL'])
      await Topic.upsert(db, { slug: 'DB', name }, { on: ['slug', 'name'] });
    expect(await Topic.filter(db)).toEqual([{ slug: 'db', name: 'SQL' }]);
  });

  test('a composite with a null field', async () => {
    const rows = times(2, () => ({ at: { x: 1, y: null } }));
    expect(await Event.upsertMany(db, rows, { on: 'at', skipDuplicates: true })).toHaveLength(1);
  });

  test('changed by a trigger, and rules and hooks still see an update', async () => {
    const previous = [];
    const Ruled = defineModel(Tag.table, { strictValidations: (v) => [v.unique('name')] });
    const Hooked = defineModel(Tag.table, {
      beforeSave: (_row, _db, old) => void previous.push(old?.n),
    });
    for (const [n, model] of [Ruled, Ruled, Hooked].entries())
      expect(await model.upsert(db, { slug: 'A', name: 'a', n }, { on: 'slug' })).toMatchObject({
        id: 1,
        n,
      });
    expect(previous).toEqual([1]);
  });
});

test('an unvalidated upsert takes more values than a statement has parameters', async () => {
  const rows = times(40_000, (n) => ({ slug: `t${n}`, name: n % 2 ? `'\\$1` : null, n }));
  const insert = unvalidated.insert(Tag).values(rows);
  for (const step of [1, 2]) {
    const upsert = insert.onConflictUpdate('slug', (_, proposed) => ({ n: proposed.n.plus(step) }));
    expect(await db.execute(upsert)).toBe(40_000);
  }
  expect(await Tag.findSingle(db, { slug: 't39999' })).toMatchObject({ name: `'\\$1`, n: 40_001 });
});

describe('upsertMany', () => {
  test('lets a stored row refer to a new one', async () => {
    await Node.create(db, { id: 1 });
    const rows = [{ id: 10 }, { id: 1, parent: 10 }];
    expect(await Node.upsertMany(db, rows, { on: 'id' })).toMatchObject(rows);
  });

  test('takes any number of rows in a few statements, and returns them in order', async () => {
    const rowsOf = (count, n) => times(count, (index) => ({ slug: `T${index}`, n }));
    await Tag.upsertMany(db, rowsOf(20_000, 1), { on: 'slug', select: [] });
    statements.length = 0;
    const rows = await Tag.upsertMany(db, rowsOf(40_000, 2).reverse(), { on: 'slug' });
    expect(statements.length).toBeLessThan(150);
    expect(rows.map(({ slug }) => slug)).toEqual(times(40_000, (index) => `t${39_999 - index}`));
    expect([await Tag.count(db), await Tag.count(db, { n: 2 })]).toEqual([40_000, 40_000]);
    expect(await Tag.upsertMany(db, [], { on: 'slug' })).toEqual([]);
  });

  test('validates each row as it would be stored, and keeps all or none', async () => {
    const Ruled = defineModel(User.table, {
      strictValidations: (v) => [v.custom('code', (u) => u.code === 7 && u.name === 'B' && 'No')],
    });
    await User.create(db, user('a', { code: 7 }));
    const upsert = (...rows) =>
      refusal(Ruled.upsertMany(db, [user('new'), ...rows], { on: 'email' }));
    expect(await upsert(user('a', { name: 'B' }), user('b', { name: '' }))).toMatchObject([
      { index: 1, code: 'custom' },
      { index: 2, code: 'check' },
    ]);
    expect(await upsert(user('b', { code: 7 }), user('c'))).toMatchObject([
      { index: 1, field: 'code', code: 'unique' },
    ]);
    expect(await upsert(user('c'), user('a', { born: 'soon' }))).toMatchObject([
      { index: 2, field: 'born' },
    ]);
    expect(await User.count(db)).toBe(1);
  });

  test.each([
    ['the same text', () => Tag, 'slug', 'a'],
    ['a trigger', () => Tag, 'slug', 'A'],
    ['the type', () => Label, 'name', 'A'],
  ])('refuses or skips a key that repeats by %s', async (_, modelOf, on, twin) => {
    const model = modelOf();
    const rows = ['a', 'b', twin].map((key, n) => ({ [on]: key, n }));
    const repeat = [{ index: 2, field: on, code: 'unique' }];
    expect(await refusal(model.upsertMany(db, rows, { on }))).toMatchObject(repeat);
    const skipping = { on, skipDuplicates: true, select: ['n'] };
    expect(await model.upsertMany(db, rows, skipping)).toEqual([{ n: 0 }, { n: 1 }]);
    expect(await refusal(model.upsertMany(db, rows, { on }))).toMatchObject(repeat);
    expect(await model.upsertMany(db, [...rows, { [on]: 'c', n: 3 }], skipping)).toEqual([
      { n: 3 },
    ]);
    expect(await faults(model.upsertMany(db, [{ [on]: 'a', n: 'x' }], skipping))).toEqual([
      'n:type',
    ]);
    expect(await model.count(db)).toBe(3);
  });

  test('runs each row’s hooks once, and gives rivals one row for each key', async () => {
    const calls = [];
    const Hooked = defineModel(Label.table, {
      afterCommit: (row, previous) => calls.push(`${row.name} ${previous ? 'changed' : 'new'}`),
    });
    const rows = times(3, (n) => ({ name: `${n}`, n }));
    await Promise.all(times(6, () => Hooked.upsertMany(db, rows, { on: 'name' })));
    expect([calls.length, calls.filter((call) => call.endsWith('new')).sort()]).toEqual([
      18,
      ['0 new', '1 new', '2 new'],
    ]);
  });
});
