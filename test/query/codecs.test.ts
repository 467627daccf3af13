// Expressions on columns that have a codec from the `columns` setting.
import { from, over, scalar, when } from 'poi-pg';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const project = await Project.withSchema(
  `create table items (id serial primary key, price numeric not null, cost integer, n integer not null);
   insert into items (price, cost, n) values (1.5, 1250, 2), (2, null, 3);`,
  {
    'codecs.ts': `
      export const price = { decode: Number, encode: String };
      export const cost = { decode: (cents) => cents / 100, encode: (whole) => Math.round(whole * 100) };`,
    'poi.config.json': JSON.stringify({
      columns: { 'items.price': 'codecs.ts#price', 'items.cost': 'codecs.ts#cost' },
    }),
  },
);
const { Item } = await project.models();
const db = project.connect();
const items = from(Item);
const each = (value) => items.orderBy((i) => i.id).select(value);

test.each([
  ['on the left', () => each((i) => i.price.plus(1))],
  ['on the right', () => each((i) => i.n.times(i.price))],
  ['in a filter', () => items.where((i) => i.cost.minus(1).gt(0))],
  ['after coalesce', () => each((i) => i.cost.coalesce(0).dividedBy(2))],
  ['from a subquery', () => each(() => scalar(each((i) => i.price).limit(1)).plus(1))],
  ['of a maximum', () => items.aggregate((all) => all.max((i) => i.price).plus(1))],
  ['in a sum', () => items.aggregate((all) => all.sum((i) => i.price))],
  ['in an average', () => items.aggregate((all) => all.avg((i) => i.cost))],
  ['over a window', () => each((i) => over().sum(i.cost))],
])('arithmetic that would pass a codec by is refused %s', (_, build) => {
  expect(build).toThrow(
    expect.objectContaining({ code: 'query_invalid', message: expect.stringContaining('codec') }),
  );
});

test('the refusal names the column, and the cast that works on the stored value', async () => {
  expect(() => each((i) => i.price.plus(1))).toThrow(/Item\.price.*cast\('numeric'\)/s);
  expect(await db.all(each((i) => i.price.cast('numeric').plus(1)))).toEqual(['2.5', '3']);
  expect(await db.one(items.aggregate((all) => all.sum((i) => i.cost.cast('int4'))))).toBe(1250);
});

test('a value beside the column goes through its codec, whatever the stored type could hold', async () => {
  expect(await Item.count(db, (i) => i.cost.eq(12.5))).toBe(1);
  expect(await Item.count(db, (i) => i.cost.between(12.25, 12.75))).toBe(1);
  expect(await db.all(each((i) => i.cost.coalesce(0.5)))).toEqual([12.5, 0.5]);
  expect(await db.all(each((i) => when(i.n.eq(2), i.cost).otherwise(0.5)))).toEqual([12.5, 0.5]);
});

test('it is the stored value that can be out of range', async () => {
  expect(await Item.count(db, { cost: 30_000_000 })).toBe(0);
  expect(await Item.count(db, (i) => i.cost.lt(30_000_000))).toBe(1);
});
