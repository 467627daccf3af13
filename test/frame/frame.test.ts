import { inspect } from 'node:util';
import fc from 'fast-check';
import { from, lens, sql } from 'poi-pg';
import { decimal, Frame } from 'poi-pg/frame';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';

const seed = Number(process.env.POI_SEED ?? 20260105);
const project = await Project.withSchema(
  'CREATE TABLE items (id serial PRIMARY KEY, full_name text NOT NULL)',
  { 'queries/named.sql': 'select id, full_name from items' },
);
const db = project.connect();

const sales = Frame.fromRows([
  { shop: 'north', price: '10.00', units: 1 },
  { shop: 'south', price: '9.5', units: 2 },
  { shop: null, price: null, units: 3 },
  { shop: 'north', price: '0.10', units: 4 },
]);

test('subsets of rows and columns leave the frame as it was', () => {
  expect([...sales.slice(1, -2).select('units', 'shop')]).toEqual([{ units: 2, shop: 'south' }]);
  expect(sales.drop('price').rename({ units: 'shop', shop: 'at' }).at(-1)).toEqual({
    at: 'north',
    shop: 4,
  });
  expect(sales.filter((row, index) => index > 0 && row.shop === 'north').column('units')).toEqual([
    4,
  ]);
  sales.column('units').fill(0);
  sales.toColumns().units.fill(0);
  expect(sales.derive('units', (row) => row.units * 2).column('units')).toEqual([2, 4, 6, 8]);
  expect([sales.length, sales.columns, sales.at(4)]).toEqual([
    4,
    ['shop', 'price', 'units'],
    undefined,
  ]);
});

test('lenses work on its rows', () => {
  const units = lens('units');
  expect(sales.derive('n', units.get).column('n')).toEqual([1, 2, 3, 4]);
  expect(Frame.fromRows([...sales].map((row) => units.set(row, 1))).sum('units')).toBe(4);
});

test('groups come in the order of their first rows, and aggregates leave nulls out', () => {
  const totals = sales.groupBy('shop').aggregate({
    n: (group) => group.length,
    total: (group) => group.sum('price'),
    mean: (group) => group.avg('units'),
    top: (group) => group.max('price'),
  });
  expect(totals.toColumns()).toEqual({
    shop: ['north', 'south', null],
    n: [2, 1, 1],
    total: ['10.10', '9.5', null],
    mean: [2.5, 2, 3],
    top: ['10.00', '9.5', null],
  });
  expect([sales.min('price'), sales.avg('price')]).toEqual(['0.10', '6.5333333333333333']);
});

test('sums lose nothing, or throw', () => {
  const sumOf = (...values: unknown[]) => Frame.fromRows(values.map((v) => ({ v }))).sum('v');
  expect(sumOf('0.1', '0.2', '9007199254740993')).toBe('9007199254740993.3');
  expect(sumOf(2n ** 64n, 1n)).toBe(2n ** 64n + 1n);
  expect(sumOf(1e100, 0.5, -1e100)).toBe(0.5);
  expect(sumOf(2 ** 53 - 1, 2, -2)).toBe(2 ** 53 - 1);
  expect(() => sumOf(2 ** 53 - 1, 2)).toThrow('too large');
  expect(() => sumOf('1', '$2.00')).toThrow('"$2.00" is not a finite decimal');
});

test('a column has one order, in each group and after a filter', () => {
  const rows = ['a 10', 'a 9', 'b 10', 'b 9', 'b x'].map((row) => row.split(' '));
  const frame = Frame.fromRows(rows.map(([g, v]) => ({ g, v })));
  const least = frame.groupBy('g').aggregate({ v: (group) => group.min('v') });
  expect(least.column('v')).toEqual(['10', '10']);
  expect(
    frame
      .filter(({ g }) => g === 'a')
      .sort('v')
      .column('v'),
  ).toEqual(['10', '9']);
});

test('money is not ordered as text', async () => {
  const frame = await Frame.fromQuery(db, sql`select unnest('{9,-10,1000,NULL}'::money[]) as m`);
  expect(() => frame.sort('m')).toThrow('Cast a money column to numeric');
  expect(() => frame.max('m')).toThrow('Cast a money column to numeric');
});

test('CSV keeps what JSON has no form for', () => {
  const frame = Frame.fromRows([{ a: [NaN, -Infinity], b: new Map([[1, new Set([2])]]) }]);
  expect(frame.toCsv()).toBe('a,b\n"[""NaN"",""-Infinity""]","[[1,[2]]]"\n');
});

test('a join repeats a row for each partner, and null matches nothing', () => {
  const staff = Frame.fromRows([
    { shop: 'north', name: 'Asha' },
    { shop: 'north', name: 'Ravi' },
    { shop: null, name: 'Nobody' },
  ]);
  const pairs = (frame) => [...frame].map(({ units, name }) => `${units} ${name}`).join();
  expect(pairs(sales.join(staff, 'shop'))).toBe('1 Asha,1 Ravi,4 Asha,4 Ravi');
  expect(pairs(sales.leftJoin(staff, 'shop'))).toBe('1 Asha,1 Ravi,2 null,3 null,4 Asha,4 Ravi');
  expect(sales.join(sales.drop('price'), 'shop', 'units').length).toBe(3);
});

test.each<[string, () => unknown]>([
  ['no column "unit". Did you mean "units"?', () => sales.select('unit')],
  ['no column "constructor"', () => sales.column('constructor')],
  ['Both frames have "price" and "units"', () => sales.join(sales, 'shop')],
  ['A join needs at least one column', () => sales.join(sales)],
  ['groupBy() needs at least one column', () => sales.groupBy()],
  ['Two columns would be named "shop"', () => sales.rename({ units: 'shop' })],
  ['have no order', () => sales.derive('x', (row) => [row]).sort('x')],
  ['must be objects', () => Frame.fromRows([1])],
  ['columns are unknown', () => sales.leftJoin(Frame.fromRows([]), 'shop')],
  ['divided by zero', () => decimal.dividedBy(1, '0.0', 2)],
])('a mistake is named: %s', (message, mistake) => {
  expect(mistake).toThrow(message);
});

test('a column may have any name', () => {
  const frame = Frame.fromRows([JSON.parse('{ "__proto__": 1, "length": 2 }')]);
  expect(JSON.stringify(frame.derive('toString', () => 3))).toBe(
    '[{"__proto__":1,"length":2,"toString":3}]',
  );
});

test('it prints as a table, and a long one by its ends', () => {
  expect(
    inspect(
      sales.derive('note', ({ units }) => ['日本', 'a\nb', '\x1b[2J', 'x'.repeat(50)][units - 1]),
    ),
  ).toBe(
    `shop   price  units  note
-----  -----  -----  ${'-'.repeat(40)}
north  10.00      1  日本
south    9.5      2  a\\nb
null    null      3   [2J
north   0.10      4  ${'x'.repeat(39)}…
(4 rows)`,
  );
  const lines = String(Frame.fromRows(Array.from({ length: 99 }, (_, n) => ({ n })))).split('\n');
  expect([...lines.slice(11, 14), ...lines.slice(-2)]).toEqual([
    ' 9',
    ' …',
    '89',
    '98',
    '(99 rows)',
  ]);
});

test('CSV keeps null and "" apart, and guards formulas unless it is exact', () => {
  const frame = Frame.fromRows([
    { a: '=1+1', b: -Infinity, c: new Date(0), d: [1n, 'x'] },
    { a: '', b: null, c: null, d: Uint8Array.of(255) },
  ]);
  const rest = '=1+1,-Infinity,1970-01-01T00:00:00.000Z,"[""1"",""x""]"\n"",,,\\xff\n';
  expect(frame.toCsv()).toBe(`a,b,c,d\n'${rest}`);
  expect(frame.toCsv({ exact: true })).toBe(`a,b,c,d\n${rest}`);
});

test('a query with no rows still gives its columns', async () => {
  const { Item } = await project.models();
  const { named } = await project.import('autogen/queries/named.ts');
  for (const query of [from(Item), named(), sql`select * from items where id = ${1}`]) {
    const frame = await Frame.fromQuery(db, query);
    expect([frame.toCsv(), frame.sum('id')]).toEqual(['id,fullName\n', null]);
    expect(frame.groupBy('id').aggregate({ n: (group) => group.length }).columns).toEqual([
      'id',
      'n',
    ]);
  }
  expect((await Frame.fromQuery(db, db.knex('items'))).columns).toEqual(['id', 'full_name']);
});

describe('it agrees with PostgreSQL', () => {
  const numeric = fc
    .tuple(fc.oneof(fc.bigInt(-3n, 3n), fc.bigInt()), fc.stringMatching(/^(\.\d{1,25})?$/))
    .map(([whole, fraction]) => `${whole}${fraction}`);
  const numbers = fc.sample(numeric, { seed, numRuns: 300 });

  test('on arithmetic', async () => {
    const rows = await db.all(sql`
      select a, b, a + b as plus, a - b as minus, a * b as times, sign(a - b)::int as compare,
        round(a::numeric(400, 200) / b, 5) as divided
      from unnest(${numbers}::numeric[], ${numbers.toReversed()}::numeric[]) as t (a, b) where b <> 0`);
    const computed = rows.map(({ a, b }) => ({
      a,
      b,
      plus: decimal.plus(a, b),
      minus: decimal.minus(a, b),
      times: decimal.times(a, b),
      compare: decimal.compare(a, b),
      divided: decimal.dividedBy(a, b, 5),
    }));
    expect(computed).toEqual(rows);
  });

  test('on the order of intervals', async () => {
    const spans = [
      '9 days',
      '100 days',
      '1 year',
      '361 days',
      '-1 mon 3 days',
      '1 day -0.5 s',
      '100 h',
      '0',
      '-1 s',
      '0.25 s',
      null,
    ];
    const source = sql`select unnest(${spans}::interval[]) as span`;
    const frame = await Frame.fromQuery(db, source);
    expect([...frame.sort('span')]).toEqual(await db.all(sql`${source} order by 1`));
    expect(frame.max('span')).toBe('361 days');
  });

  test('on groups, sums and order', async () => {
    const source = sql`(select n::int, nullif(n % 5, 0)::int as k, nullif(v, 1) as v,
        timestamptz '2025-01-01' + n % 7 * interval '1 microsecond' as at
      from unnest(${numbers}::numeric[]) with ordinality as t (v, n)) as source`;
    const frame = await Frame.fromQuery(db, sql`select * from ${source}`);
    const groups = frame
      .groupBy('k', 'at')
      .aggregate({ total: (group) => group.sum('v'), last: (group) => group.max('n') })
      .sort(['k', 'desc'], 'at');
    expect(JSON.stringify(groups)).toBe(
      JSON.stringify(
        await db.all(
          sql`select k, at, sum(v) as total, max(n) as last from ${source} group by 1, 2 order by k desc, at`,
        ),
      ),
    );
    const ordered = await db.all(sql`select n from ${source} order by v, n`);
    expect([...frame.sort('v').select('n')]).toEqual(ordered);
  });
});
