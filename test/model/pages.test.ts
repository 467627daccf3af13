import fc from 'fast-check';
import { sql } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';

const project = await Project.withSchema(`
  create table teams (id int primary key);
  create table jobs (
    id int primary key, team_id int not null references teams, state text not null,
    due int, batch int, score int not null
  );
  create index on jobs (due, id);
  create index on jobs (due nulls first, id);
  create index on jobs (batch, id);
  create index on jobs (batch desc, id);
  create index on jobs (score desc, id);
  create index on jobs (state, score, team_id desc, id);
  insert into teams select generate_series(0, 9);
  insert into jobs
    select n, n % 10, case when n % 7 < 5 then 'done' else 'open' end,
      case when n % 5 > 0 then n * 7919 % 5000 end, nullif(n / 1001, 2), n % 3
    from generate_series(1, 5000) n;
  analyze jobs;

  create type pair as (a int, b text);
  create type mood as enum ('low', 'high');
  create domain feeling as mood;
  create table items (
    shelf int, place int, size int, weight float8, fixed int not null, label text collate "C",
    pair pair, feeling feeling, tags int[], doc jsonb, at timestamptz, primary key (shelf, place)
  );
  insert into items
    select n % 3, n / 3, nullif(n % 4, 0), (array[0.1, 'NaN', null, '-Infinity'])[n / 2 % 4 + 1]::float8, n % 2,
      (array['a', 'B', '', null])[n / 3 % 4 + 1], (array['(,)', '(1,)', '(1,x)', null])[n / 5 % 4 + 1]::pair,
      (enum_range(null::mood))[n % 3], case when n % 5 > 0 then array[nullif(n % 3, 0)] end,
      (array['null', '1', '{"a": 1}', null])[n % 4 + 1]::jsonb,
      '2024-01-01'::timestamptz + nullif(n % 5, 2) * interval '1 microsecond'
    from generate_series(1, 24) n;`);
const { Job, Item } = await project.models();
const db = project.connect({ poolSize: 1 });

describe.each(['force_custom_plan', 'force_generic_plan'])('rows read, under %s', (mode) => {
  const counter = sql<{ n: number }>`
    select (seq_tup_read + idx_tup_fetch)::int as n from pg_stat_xact_user_tables where relname = 'jobs'`;

  test.each([
    ['a nullable column', {}, (j) => j.due],
    ['the same, descending', {}, (j) => j.due.desc()],
    ['NULLS FIRST', {}, (j) => j.due.asc({ nulls: 'first' })],
    ['descending with NULLS LAST', {}, (j) => j.due.desc({ nulls: 'last' })],
    ['long runs of ties', {}, (j) => j.batch],
    ['mixed directions', {}, (j) => [j.score.desc(), j.id]],
    ['mixed directions, ties and NULLs', {}, (j) => [j.batch.desc(), j.id]],
    ['the same, backwards', {}, (j) => [j.batch, j.id.desc()]],
    ['three keys under a filter', { state: 'done' }, (j) => [j.score, j.teamId.desc(), j.id]],
    ['a filter as a callback', (j) => j.state.eq('open'), (j) => [j.score, j.teamId.desc(), j.id]],
    ['a key that the filter fixes', { batch: 1 }, (j) => [j.batch.desc(), j.id]],
  ])('a page by %s reads about its own size', async (_, filter, orderBy) => {
    const total = await Job.count(db, filter);
    await db.transaction(async (tx) => {
      await tx.execute(sql`select set_config('plan_cache_mode', ${mode}, true)`);
      // Most of these pages cross from one run of ties into the next, or from values into NULLs.
      for (const share of [0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1]) {
        const limit = Math.floor(total * share) - 10;
        const { next } = await Job.page(tx, filter, { orderBy, limit, select: ['id'] });
        const options = { orderBy, limit: 20, after: next, select: ['id'], with: { team: true } };
        const before = (await tx.one(counter)).n;
        const { rows } = await Job.page(tx, filter, options);
        expect((await tx.one(counter)).n - before, `after ${limit} rows`).toBeLessThan(70);
        expect(rows).toHaveLength(Math.min(20, total - limit));
        expect(rows[0]).toEqual({ id: rows[0].id, team: { id: rows[0].id % 10 } });
      }
    });
  });
});

test('paging gives the rows of one ordered read', async () => {
  const fields = [
    'size',
    'weight',
    'fixed',
    'label',
    'pair',
    'feeling',
    'tags',
    'doc',
    'at',
    'place',
  ];
  const key = fc.tuple(
    fc.constantFrom(...fields, 'sum'),
    fc.constantFrom('asc', 'desc'),
    fc.constantFrom({}, { nulls: 'first' }, { nulls: 'last' }),
  );
  const filters = [{}, { size: 1 }, { size: null }, { doc: null }, { pair: null }, { fixed: 1 }];
  await fc.assert(
    fc.asyncProperty(
      fc.array(key, { maxLength: 4 }),
      fc.constantFrom<unknown>(...filters, (i) => i.place.gt(1)),
      fc.integer({ min: 1, max: 6 }),
      async (keys, filter, limit) => {
        const orderBy = (i) =>
          keys.map(([field, direction, nulls]) => (i[field] ?? i.size.plus(1))[direction](nulls));
        const select = ['shelf', 'place'];
        const last = keys.at(-1)?.[1] ?? 'asc';
        const expected = await Item.filter(db, filter, {
          select,
          orderBy: (i) => [...orderBy(i), i.shelf[last](), i.place[last]()],
        });
        const seen = [];
        let after: string | undefined;
        do {
          const page = await Item.page(db, filter, { select, orderBy, limit, after });
          seen.push(...page.rows);
          after = page.next;
        } while (after && seen.length <= expected.length);
        expect(seen).toEqual(expected);
      },
    ),
    { seed: 13, numRuns: 150 },
  );
});

const cursorOf = (...cells: unknown[]) => Buffer.from(JSON.stringify(cells)).toString('base64url');
const idsOf = ({ rows }: { rows: { id: number }[] }) => rows.map(({ id }) => id);

test('a cursor of the first release still serves', async () => {
  const orderBy = (j) => [j.batch.desc(), j.id];
  const page = await Job.page(
    db,
    {},
    { orderBy, limit: 2, after: 'WyItYmF0Y2gsaWQiLG51bGwsIjMwMDEiXQ' },
  );
  expect(idsOf(page)).toEqual([3002, 4004]);
  expect(page.next).toBe(cursorOf('-batch,id', '4', '4004'));
});

test('a cursor keeps its place under another filter', async () => {
  const options = { orderBy: (j) => j.batch, limit: 1, after: cursorOf('batch,id', '1', '1500') };
  const pages = [0, 1, 3, null].map((batch) => Job.page(db, { batch }, options));
  expect((await Promise.all(pages)).map(idsOf)).toEqual([[], [1501], [3003], [2002]]);
});

test('a fragment can name the table', async () => {
  const options = {
    orderBy: () => sql`jobs.batch + 1`,
    limit: 1,
    after: cursorOf(',id', '2', '2001'),
  };
  expect(idsOf(await Job.page(db, {}, options))).toEqual([3003]);
});

test.each([
  ['doc', `${'['.repeat(50_000)}${']'.repeat(50_000)}`, '10,000 levels'],
  ['tags', `${'{'.repeat(50_000)}${'}'.repeat(50_000)}`, '6 array dimensions'],
])('a cursor with %s nested too deeply is refused', async (field, text, limit) => {
  const after = cursorOf(`${field},shelf,place`, text, '1', '1');
  await expect(
    Item.page(db, {}, { orderBy: (i) => i[field], limit: 1, after }),
  ).rejects.toMatchObject({
    code: 'value_invalid',
    message: expect.stringContaining(limit),
  });
});
