import { sql } from 'poi-pg';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const project = await Project.withSchema(`
  create type mood as enum ('calm', 'loud');
  create table songs (
    id bigint generated always as identity primary key, song_title text not null unique, day date, played_at timestamptz,
    moods mood[], prices numeric[], extra jsonb, span int4range
  )`);
const { Song } = await project.models();
const db = project.connect({ poolSize: 1 });
const titles = () => db.knex('songs').orderBy('id').pluck('song_title');
const add = (knex, title) => knex('songs').insert({ song_title: title });

test('reads and writes the values that models do, under the columns’ own names', async () => {
  const span = { lower: 1, upper: 5, lowerInclusive: true, upperInclusive: false };
  const values = {
    day: '2024-03-01',
    moods: ['calm'],
    prices: ['0.10000000000000000001'],
    extra: [],
    span,
  };
  const [row] = await db
    .knex('songs')
    .insert({ song_title: 'a', ...values })
    .returning('*');
  expect(row).toEqual({ id: '1', song_title: 'a', played_at: null, ...values });
  expect(await Song.findByPk(db, '1')).toMatchObject(values);

  await db.knex.raw("update songs set played_at = '2024-05-06 07:08:09.123456Z'; select 1");
  const { played_at } = await db.knex('songs').first();
  expect(
    await db
      .knex('songs')
      .where({ played_at })
      .update({ extra: { a: 1 } }),
  ).toBe(1);
  expect((await db.knex.raw('select extra from songs where id = ?', [1])).rows).toEqual([
    { extra: { a: 1 } },
  ]);
  expect(await db.knex('songs').delete()).toBe(1);
});

test('tx.knex is in the transaction, and knex’s own transactions are poi’s', async () => {
  await db.transaction(async (tx) => {
    await add(tx.knex, 'kept');
    expect(await Song.count(tx)).toBe(1);
    await expect(
      tx.knex.transaction((trx) => add(trx, 'undone').then(() => add(trx, 'kept'))),
    ).rejects.toMatchObject({ sqlState: '23505' });
  });
  await db.transaction((tx) => add(tx.knex, 'undone').then(() => Promise.reject())).catch(() => {});
  const level = await db.knex.transaction(
    (trx) =>
      trx
        .transaction((inner) => add(inner, 'nested'))
        .then(() => trx.raw('show transaction_isolation')),
    { isolationLevel: 'serializable' },
  );
  expect(level.rows).toEqual([{ transaction_isolation: 'serializable' }]);
  const swallowing = db.knex.transaction((trx) =>
    add(trx, 'lost')
      .then(() => add(trx, 'kept'))
      .catch(() => {}),
  );
  await expect(swallowing).rejects.toMatchObject({ code: 'transaction_failed' });
  expect(await titles()).toEqual(['kept', 'nested']);
});

test('its builders run through db, and stream either way', async () => {
  const query = () => db.knex('songs').select('song_title').orderBy('id');
  const expected = await query();
  expect(expected).toHaveLength(2);
  expect(await db.readOnly.all(query())).toEqual(expected);
  for (const stream of [() => db.stream(query()), () => query().stream()]) {
    const rows = [];
    for await (const row of stream()) rows.push(row);
    expect(rows).toEqual(expected);
  }
  expect(await db.execute(db.knex('songs').update({ extra: [] }))).toBe(2);
  expect(await db.one(sql`select distinct extra::text from songs`)).toEqual({ extra: '[]' });
});

test('its timeout cancels, and its errors hold no bindings', async () => {
  await expect(db.knex.raw('select pg_sleep(100)').timeout(200, { cancel: true })).rejects.toThrow(
    'timeout',
  );
  const { message } = await db
    .knex('songs')
    .where({ nothing: 'secret' })
    .catch((error) => error);
  expect(message).toContain('"nothing" does not exist');
  expect(message).not.toContain('secret');
});

test('an app loads knex only when it uses it, and never the tooling', async () => {
  const { stdout } = await project.script(`
    import { createRequire } from 'node:module';
    import { connect } from 'poi-pg';
    import { Song } from './models/Song.js';
    const loaded = () => ['knex', 'yargs', 'handlebars', 'libpg-query'].filter((name) =>
      Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('/node_modules/' + name + '/')));
    const db = connect();
    await Song.filter(db);
    const before = loaded();
    await db.knex('songs');
    console.log(JSON.stringify([before, loaded()]));`);
  expect(JSON.parse(stdout)).toEqual([[], ['knex']]);
});
