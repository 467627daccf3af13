// A save sends the caller's changes and no others, to the row that was read.
import { inspect, isDeepStrictEqual } from 'node:util';
import { allRows, from, lens, sql, unvalidated } from 'poi-pg';
import { describe, expect, test, vi } from 'vitest';
import { Project } from '../support/project.js';
import { faults } from './shop.js';

const project = await Project.withSchema(
  `create table accounts (
     id int generated always as identity primary key,
     name text not null,
     balance int not null default 0,
     tags text[] not null default '{}',
     at timestamptz not null default now());
   create table archives (id int primary key, name text, balance int, tags text[], at timestamptz);
   create type file as (name text, bytes bytea);
   create table coupons (code text primary key, pct int not null);
   create table seats (row int, place int, holder text, primary key (row, place));
   create table docs (id serial primary key, body text not null unique, n int not null default 0, revision smallint not null);
   create table members (id serial primary key, name text not null, "updatedAt" timestamp(3) not null);
   create table ticks (id serial primary key, n int, stamp timestamptz(0));
   create table notes (
     id int generated always as identity primary key,
     account_id int references accounts,
     body text not null,
     n int not null default 0,
     size int generated always as (length(body)) stored,
     cents int not null default 250,
     site text not null default 'https://example.com/',
     data bytea not null default 'hi',
     files file[] not null default array[('a', 'hi')::file],
     tiles bytea[][] not null default array[array['a'::bytea]],
     exact jsonb not null default '{"n": 12345678901234567890}',
     updated_at timestamptz not null default now());
   create table drafts (id serial primary key, body text, updated_at timestamptz(3) not null default now() - interval '1 s');`,
  {
    'codecs.ts': `
      export const dollars = { decode: (cents: number) => cents / 100, encode: (sum: number) => Math.round(sum * 100) };
      export const site = { decode: (text: string) => new URL(text), encode: (url: URL) => url.href };`,
    'poi.config.json': JSON.stringify({
      columns: {
        'docs.revision': { version: true },
        'members.updatedAt': { version: true },
        'ticks.stamp': { version: true },
        'notes.cents': 'codecs.ts#dollars',
        'notes.site': 'codecs.ts#site',
      },
    }),
  },
);
const { Account, Archive, Coupon, Seat, Doc, Member, Tick, Note, Draft } = await project.models();
const db = project.connect();
const [name, tags, balance, code, body, n] = ['name', 'tags', 'balance', 'code', 'body', 'n'].map(
  lens,
);
const stale = { code: 'stale_row' };

/** An account as it was read, whose stored balance has since become 100. */
async function outdated(read = (id) => Account.findByPk(db, id)) {
  const row = await read((await Account.create(db, { name: 'a' })).id);
  await Account.update(db, row.id, { balance: 100 });
  return row;
}

describe('only the caller’s changes are sent', () => {
  test.each([
    ['a model', undefined],
    ['a read with relations', (id) => Account.findByPk(db, id, { with: { notes: true } })],
    ['a query', (id) => db.one(from(Account).where((a) => a.id.eq(id)))],
    ['the sql tag', (id) => db.one(sql`select * from accounts where id = ${id}`)],
    ['a write', (id) => Account.update(db, id, { name: 'a' })],
  ])('through a chain of lenses, on a row from %s', async (_, read) => {
    const changed = tags.over(name.set(await outdated(read), 'b'), (old) => [...old, 'x']);
    expect(await Account.save(db, changed)).toMatchObject({ name: 'b', tags: ['x'], balance: 100 });
  });

  test('for a copy with its original', async () => {
    const original = await outdated();
    for (const copy of [{ ...original }, structuredClone(original)]) {
      await Account.update(db, original.id, { at: new Date(0) });
      copy.tags.push('x');
      const saved = await Account.save(db, { ...copy, name: 'b' }, { original });
      expect(saved).toMatchObject({ name: 'b', tags: copy.tags, balance: 100, at: new Date(0) });
    }
  });

  test('for a row that was changed in place, each time', async () => {
    const row = await outdated();
    row.tags.push('x');
    for (const next of ['b', 'a']) {
      const saved = await Account.save(db, Object.assign(row, { name: next }));
      expect(saved).toMatchObject({ name: next, tags: ['x'], balance: 100 });
    }
  });

  test('and none for an untouched row, with a warning in case it was meant as an undo', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const row = await outdated();
    expect(await Account.save(db, row)).toMatchObject({ balance: 100 });
    expect(warn.mock.calls).toMatchObject([[expect.any(String), { code: 'POI_UNCHANGED_SAVE' }]]);
    expect(await Account.save(db, { ...row })).toMatchObject({ balance: 0 });
    warn.mockRestore();
  });

  test('a change that was saved is not sent again by a later lens', async () => {
    const renamed = name.set(await outdated(), 'b');
    await Account.save(db, renamed);
    await Account.update(db, renamed.id, { name: 'theirs' });
    expect(await Account.save(db, tags.set(renamed, ['x']))).toMatchObject({ name: 'theirs' });
  });

  test.each([
    ['a lens', (field, row, value) => field.set(row, value)],
    ['a change in place', (field, row, value) => Object.assign(row, { [field.field]: value })],
  ])('nor by %s, after a commit or in the same transaction', async (_, set) => {
    const work = async (on) => {
      const row = set(balance, await Account.create(on, { name: 'a' }), 5);
      await Account.save(on, row);
      await Account.update(on, row.id, (a) => ({ balance: a.balance.plus(100) }));
      expect(await Account.save(on, set(name, row, 'b'))).toMatchObject({
        name: 'b',
        balance: 105,
      });

      const renamed = set(code, await Coupon.create(on, { code: 'old', pct: 1 }), 'new');
      await Coupon.save(on, renamed);
      await Coupon.save(on, set(lens('pct'), renamed, 2));
      expect(await Coupon.deleteByPk(on, 'new')).toEqual({ code: 'new', pct: 2 });
    };
    await work(db);
    await db.transaction(work);
  });
});

describe('no change of the caller’s is left out', () => {
  test('where a lens starts from a copy', async () => {
    const row = await Account.create(db, { name: 'a' });
    const saved = await Account.save(db, name.set({ ...row, balance: 5 }, 'b'));
    expect(saved).toMatchObject({ name: 'b', balance: 5 });
  });

  test('where a field is set back to the value that was read', async () => {
    const row = await outdated();
    expect(await Account.save(db, balance.set(row, 0))).toMatchObject({ balance: 0 });
    const up = balance.over(row, (old) => old + 1);
    await db.transaction(async (tx) => {
      await Account.save(tx, up);
      const down = balance.over(up, (old) => old - 1);
      expect(await Account.save(tx, down)).toMatchObject({ balance: 0 });
    });
  });

  test('where a first save was rolled back', async () => {
    const renamed = name.set(await outdated(), 'b');
    await db
      .transaction((tx) => Account.save(tx, renamed).then(() => Promise.reject()))
      .catch(() => {});
    expect(await Account.save(db, tags.set(renamed, ['x']))).toMatchObject({ name: 'b' });
  });

  test('where a lens was used on a saved row before the rollback', async () => {
    let row = name.set(await outdated(), 'b');
    await db.transaction(async (tx) => {
      const undone = tx.transaction(async (inner) => {
        await Account.save(inner, row);
        row = tags.set(row, ['x']);
        throw new Error('undo');
      });
      await expect(undone).rejects.toThrow('undo');
      expect(await Account.save(tx, row)).toMatchObject({ name: 'b', tags: ['x'], balance: 100 });
    });
  });

  test('where the results of two lenses are saved by turns', async () => {
    const row = await outdated();
    const [on, off] = [name.set(row, 'on'), name.set(row, 'off')];
    for (const next of [on, off, on])
      expect(await Account.save(db, next)).toMatchObject({ name: next.name, balance: 100 });
  });

  test('where a row is changed while it is being saved', async () => {
    const row = Object.assign(await outdated(), { name: 'b' });
    const saving = Account.save(db, row);
    row.name = 'c';
    await saving;
    expect(await Account.save(db, row)).toMatchObject({ name: 'c', balance: 100 });
  });

  test('where a change in place also shows in the original', async () => {
    const row = Object.assign(await outdated(), { name: 'b' });
    expect(await Account.save(db, row, { original: row })).toMatchObject({ name: 'b' });

    const original = lens('exact').set(await Note.create(db, { body: 'a' }), { list: [] });
    const { updatedAt } = await Note.save(db, original);
    const copy = { ...original, updatedAt, exact: { ...original.exact } };
    copy.exact.list.push(1);
    expect(await Note.save(db, copy, { original })).toMatchObject({ exact: { list: [1] } });
  });

  test('where a lens starts from a row of another table', async () => {
    const row = name.set(await Account.create(db, { name: 'a', balance: 9 }), 'b');
    await Archive.create(db, { id: row.id });
    expect(await Archive.save(db, row)).toEqual(row);
  });

  test('where a query worked the row out', async () => {
    const { id } = await Account.create(db, { name: 'a' });
    const query = from(Account).where((a) => a.id.eq(id));
    const row = await db.one(query.select((a) => ({ ...a, name: a.name.upper() })));
    await Account.update(db, id, { balance: 100 });
    expect(await Account.save(db, tags.set(row, ['x']))).toMatchObject({ name: 'A', balance: 100 });
    await Account.update(db, id, { name: 'b' });
    expect(await Account.save(db, { ...row, balance: 100 })).toMatchObject({ name: 'A' });
  });
});

test('a changed key moves the row that was read, and overwrites no other', async () => {
  const [a] = await Coupon.createMany(db, [
    { code: 'A', pct: 10 },
    { code: 'B', pct: 90 },
  ]);
  expect(await faults(Coupon.save(db, code.set(a, 'B')))).toEqual(['code:unique']);
  expect(await faults(Coupon.save(db, code.set({ ...a }, 'B')))).toEqual(['code:unique']);
  await Coupon.save(db, { ...a, code: 'C' }, { original: a });
  expect(await project.sql('select * from coupons order by 1')).toEqual([
    { code: 'B', pct: 90 },
    { code: 'C', pct: 10 },
  ]);

  const seat = await Seat.create(db, { row: 1, place: 1, holder: 'a' });
  await Seat.save(db, lens('place').set(seat, 2));
  expect(await Seat.filter(db)).toEqual([{ row: 1, place: 2, holder: 'a' }]);

  const [first, second] = [await outdated(), await outdated()];
  expect(await faults(Account.save(db, lens('id').set(first, second.id)))).toEqual([
    'id:read_only',
  ]);
});

test('rows stay plain objects', async () => {
  const row = name.set(await Coupon.create(db, { code: 'P', pct: 1 }), 'x');
  const plain = { code: 'P', pct: 1, name: 'x' };
  expect(isDeepStrictEqual(row, plain)).toBe(true);
  expect(inspect(await Coupon.findByPk(db, 'P'), { showHidden: true })).toBe(
    "{ code: 'P', pct: 1 }",
  );
  const { updatedAt } = await Member.create(db, { name: 'a' });
  expect(isDeepStrictEqual(updatedAt, new Date(updatedAt.getTime()))).toBe(true);
});

describe('a version column', () => {
  test('starts by itself, and every kind of update advances it', async () => {
    const doc = await Doc.create(db, { body: 'a' });
    const { id } = doc;
    const writes = [
      () => Doc.save(db, n.set(doc, 1)),
      () => Doc.update(db, id, { n: 2 }),
      () => Doc.updateWhere(db, { id }, { n: 3 }),
      () => Doc.updateWhere(db, { id }, { n: 3 }, { select: [] }),
      () => Doc.upsert(db, { body: 'a', n: 4 }, { on: 'body' }),
      () => Doc.upsertMany(db, [{ body: 'a', n: 5 }], { on: 'body' }),
      () => db.execute(unvalidated.update(Doc).set({ n: 6 }).where(allRows)),
      () => {
        const insert = unvalidated.insert(Doc).values({ body: 'a' });
        return db.execute(insert.onConflictUpdate('body', () => ({ n: 7 })));
      },
    ];
    for (const [index, write] of writes.entries()) {
      await write();
      expect((await Doc.findByPk(db, id)).revision).toBe(index + 2);
    }
    await unvalidated.copy(db, Doc, [{ body: 'copied' }]);
    const copies = from(Doc).select((d) => ({ body: d.body.concat('!') }));
    await db.execute(unvalidated.insert(Doc).from(copies));
    expect(await Doc.count(db, { revision: 1 })).toBe(3);
  });

  test('refuses a stale row in a save, and a stale version in a patch', async () => {
    const doc = await Doc.create(db, { body: 'b' });
    await Doc.update(db, doc.id, { n: 1, revision: 1 });
    const late = { n: 2, revision: 1 };
    await expect(Doc.save(db, body.set(doc, 'c'))).rejects.toMatchObject(stale);
    await expect(Doc.update(db, doc.id, late)).rejects.toMatchObject(stale);
    await expect(Doc.updateWhere(db, { id: doc.id }, late)).rejects.toMatchObject(stale);
    await expect(Doc.upsert(db, { ...late, body: 'b' }, { on: 'body' })).rejects.toMatchObject(
      stale,
    );
    await expect(Doc.save(db, { id: doc.id, n: 3 })).rejects.toThrow("needs the row's revision");
    expect(await Doc.findByPk(db, doc.id)).toEqual({ ...doc, n: 1, revision: 2 });
  });

  test('refuses the second of two equal increments, and not the same row saved twice', async () => {
    for (const model of [Doc, Note]) {
      const row = await model.create(db, { body: 'equal' });
      const mine = { ...row, n: row.n + 1 };
      await model.save(db, mine);
      await expect(model.save(db, { ...row, n: row.n + 1 })).rejects.toMatchObject(stale);
      expect(await model.save(db, mine)).toMatchObject({ n: 1 });
    }
  });

  test('of a timestamp is the time of the write, and differs each time at any precision', async () => {
    const before = Date.now();
    await db.transaction(async (tx) => {
      await tx.execute(sql`set local time zone 'Asia/Tokyo'`);
      let member = await Member.create(tx, { name: '' });
      let tick = await Tick.create(tx, {});
      for (let round = 0; round < 20; round++) {
        const [oldMember, oldTick] = [member, tick];
        member = await Member.save(tx, name.set(member, `${round}`));
        tick = await Tick.save(tx, n.set(tick, round));
        expect([member.updatedAt > oldMember.updatedAt, tick.stamp > oldTick.stamp]).toEqual([
          true,
          true,
        ]);
      }
      expect(Math.abs(member.updatedAt.getTime() - before)).toBeLessThan(3_600_000);
    });
  });

  test('of an integer wraps around', async () => {
    const doc = await Doc.create(db, { body: 'old', revision: 32767 });
    expect(await Doc.save(db, n.set(doc, 1))).toMatchObject({ revision: 1 });
  });

  test('must be one that poi can advance, and is optional in a new row', async () => {
    const source = `import type { NewMember } from './autogen/tables/Member.js';
      export const member: NewMember = { name: 'a' };`;
    expect(await project.tsc({ 'check.ts': source })).toBe('');
    const other = await Project.withSchema('create table docs (id int primary key, body text)');
    for (const [column, reason] of [
      ['body', 'it is of the type text'],
      ['id', 'it is in the primary key'],
    ]) {
      other.configure({ columns: { [`docs.${column}`]: { version: true } } });
      const { status, stderr } = await other.poi('generate');
      expect([status, stderr]).toEqual([1, expect.stringContaining(reason)]);
    }
  });
});

describe('a row that went out as JSON', () => {
  const parse = (schema, value) => schema['~standard'].validate(JSON.parse(JSON.stringify(value)));
  const storedText = (id) =>
    project.sql('select cents, site, data, exact::text from notes where id = $1', [id]);

  test('is parsed back whole, saved with only its edit, and refused once stale', async () => {
    const { id } = await Note.create(db, { body: 'first' });
    const [note, before] = [await Note.findByPk(db, id), await storedText(id)];
    const sent = await Note.findByPk(db, id, { with: { account: true } });
    expect(await parse(Note.rowSchema, sent)).toEqual({ value: note });

    const { value } = await parse(Note.rowSchema, { ...sent, body: 'mine' });
    expect(await Note.save(db, value)).toMatchObject({ body: 'mine', size: 4 });
    expect(await storedText(id)).toEqual(before);
    const again = await parse(Note.rowSchema, { ...sent, body: 'late' });
    await expect(Note.save(db, again.value)).rejects.toMatchObject(stale);
  });

  test('has an issue for each field that is missing, malformed or unknown', async () => {
    const note = await Note.create(db, { body: 'a' });
    const edited = { ...note, id: 'x', accountId: undefined, updatedAt: undefined, extra: 1 };
    const { issues } = await parse(Note.rowSchema, edited);
    expect(issues.map(({ path, code }) => `${path}:${code}`).sort()).toEqual([
      'accountId:required',
      'extra:unknown',
      'id:type',
      'updatedAt:required',
    ]);
  });

  test('is refused by update too, for its stale updatedAt', async () => {
    for (const model of [Note, Draft]) {
      const { id, updatedAt } = await model.create(db, { body: 'first' });
      const { value } = await parse(model.patchSchema, { body: 'mine', updatedAt });
      expect(await model.update(db, id, value)).toMatchObject({ body: 'mine' });
      await expect(model.update(db, id, value)).rejects.toMatchObject(stale);
      await expect(model.update(db, id, { updatedAt })).rejects.toMatchObject(stale);
      // A date of the program's own says nothing about what it read.
      await model.update(db, id, { body: 'touched', updatedAt: new Date(0) });
    }
  });
});
