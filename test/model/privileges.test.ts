// With `select`, a write needs no more rights than plain SQL.
import { randomUUID } from 'node:crypto';
import { allRows, defineModel, lens, sql } from 'poi-pg';
import { beforeEach, expect, test } from 'vitest';
import { atEnd, Project } from '../support/project.js';
import { faults, gate } from './shop.js';

const role = `app_${randomUUID().replaceAll('-', '')}`;
const project = await Project.withSchema(`
  create role ${role};
  create table logins (id int generated always as identity primary key, name text not null unique, n int not null default 0, secret text);
  grant select (id, name, n), insert (name, secret), update (name, n, secret), delete on logins to ${role};
  create table tokens (id int generated always as identity primary key, name text not null unique, secret text);
  grant select (name), insert (name, secret), update (name, secret) on tokens to ${role};
  create table feedbacks (id int generated always as identity primary key, body text not null, login_id int references logins);
  alter table feedbacks enable row level security;
  create policy adding on feedbacks for insert with check (true);
  create policy changing on feedbacks for update using (true);
  grant all on feedbacks to ${role};`);
atEnd(() => project.sql(`drop owned by ${role}; drop role ${role}`));
const { Login, Token, Feedback } = await project.models();
const db = project.connect();
beforeEach(() => project.sql('truncate logins, tokens, feedbacks restart identity'));
const asApp = (work) =>
  db.transaction(async (tx) => {
    await tx.execute(sql`set local role ${sql.identifier(role)}`);
    return await work(tx);
  });
const nothing = { select: [] };

test('under column grants, every write can return some columns or none', async () => {
  const Ruled = defineModel(Login.table, {
    strictValidations: (v) => [v.presence('name'), v.unique('name')],
  });
  await expect(asApp((tx) => Login.create(tx, { name: 'a' }))).rejects.toThrow('permission denied');
  for (const model of [Login, Ruled]) {
    await asApp(async (tx) => {
      const some = { select: ['id', 'name'] };
      const row = await model.create(tx, { name: 'a', secret: 's' }, some);
      const { id } = row;
      expect(row).toEqual({ id, name: 'a' });
      expect(await model.create(tx, { name: 'b' }, nothing)).toBeUndefined();
      expect(
        await model.createMany(tx, [{ name: 'c' }, { name: 'd' }], { select: ['name'] }),
      ).toEqual([{ name: 'c' }, { name: 'd' }]);
      expect(await model.update(tx, id, { secret: 't' }, some)).toEqual(row);
      expect(await model.update(tx, id, (l) => ({ n: l.n.plus(1) }), { select: ['n'] })).toEqual({
        n: 1,
      });
      expect(await model.save(tx, lens('name').set(row, 'e'), some)).toEqual({ id, name: 'e' });
      expect(await model.updateWhere(tx, { id }, { secret: 'u' })).toBe(1);
      expect(await model.updateWhere(tx, { id }, { name: 'a' }, some)).toEqual([row]);
      expect(await model.upsert(tx, { name: 'a', secret: 'v' }, { on: 'name', ...some })).toEqual(
        row,
      );
      expect(await model.findOrCreate(tx, { name: 'a' }, { on: 'name', ...some })).toEqual(row);
      expect(
        await model.upsertMany(tx, [{ name: 'a' }, { name: 'f' }], { on: 'name', ...nothing }),
      ).toBeUndefined();
      expect(await model.deleteByPk(tx, id, some)).toEqual(row);
      await expect(model.delete(tx, row, nothing)).rejects.toMatchObject({ code: 'not_found' });
      expect(await model.deleteWhere(tx, { name: 'b' }, { select: ['name'] })).toEqual([
        { name: 'b' },
      ]);
      expect(await model.deleteWhere(tx, allRows, nothing)).toBe(3);
    });
  }
});

test('a write by another key needs no right to the primary key', async () => {
  await asApp(async (tx) => {
    for (const secret of ['s', 't'])
      await Token.upsert(tx, { name: 'a', secret }, { on: 'name', ...nothing });
    const change = (token) => ({ secret: token.name.upper() });
    expect(await Token.updateWhere(tx, { name: 'a' }, change, nothing)).toBe(1);
    expect(await faults(Token.updateWhere(tx, allRows, { name: null }, nothing))).toEqual([
      'name:required',
    ]);
  });
  expect(await Token.filter(db)).toMatchObject([{ name: 'a', secret: 'A' }]);
});

test('a policy that lets nobody read still lets rows be written', async () => {
  await asApp(async (tx) => {
    await Feedback.create(tx, { body: 'x' }, nothing);
    await Feedback.createMany(tx, Array(60).fill({ body: 'y' }), nothing);
    expect(await Feedback.updateWhere(tx, allRows, { body: 'z' }, nothing)).toBe(61);
  });
  expect(await Feedback.count(db, { body: 'z' })).toBe(61);
});

test('hooks and rules get the whole row, whatever is selected', async () => {
  const seen = [];
  const Hooked = defineModel(Login.table, {
    strictValidations: (v) => [v.custom('n', (login) => void seen.push(login.secret))],
    afterSave: (login) => seen.push(login.secret),
  });
  const { id } = await Login.create(db, { name: 'a', secret: 's' });
  expect(await Hooked.update(db, id, { n: 1 }, { select: ['n'] })).toEqual({ n: 1 });
  expect(await Hooked.updateWhere(db, { id }, { n: 2 }, nothing)).toBe(1);
  expect(seen).toEqual(['s', 's', 's', 's']);
  await expect(Login.create(db, { name: 'b' }, { select: ['nme'] })).rejects.toThrow(
    'no field "nme"',
  );
});

test.each([
  ['update', false, false],
  ['no key update', true, false],
  ['share', true, false],
  ['key share', true, true],
])(
  'the lock "%s" lets others refer to the row: %s, and change it: %s',
  async (lock, ...allowed) => {
    const { id } = await Login.create(db, { name: 'a' });
    const [locked, done] = [gate(), gate()];
    const holder = db.transaction(async (tx) => {
      await Login.findByPk(tx, id, { lock });
      locked.open();
      await done.opened;
    });
    await locked.opened;
    const passes = (work) =>
      db
        .transaction((tx) => tx.execute(sql`set local lock_timeout = 50`).then(() => work(tx)))
        .then(
          () => true,
          ({ sqlState }) => sqlState !== '55P03',
        );
    const outcomes = [
      await passes((tx) => Feedback.create(tx, { body: 'x', loginId: id })),
      await passes((tx) => Login.update(tx, id, { n: 1 })),
    ];
    done.open();
    await holder;
    expect(outcomes).toEqual(allowed);
  },
);
