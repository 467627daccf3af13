import { sql } from 'poi-pg';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const project = await Project.create();
await project.sql('create table seen (n integer); create sequence fetched');
const db = project.connect({ poolSize: 1, poolTimeout: 5000 });
const upTo = (last: number) => sql`select generate_series(1, ${last}::int) as n`;

test('gives every row, one by one or in batches', async () => {
  let sum = 0;
  for await (const { n } of db.stream(upTo(2500))) sum += n;
  expect(sum).toBe((2500 * 2501) / 2);
  for (const [last, expected] of [
    [0, []],
    [4, [2, 2]],
    [5, [2, 2, 1]],
  ]) {
    const sizes = [];
    for await (const batch of db.stream(upTo(last)).batches(2)) sizes.push(batch.length);
    expect(sizes).toEqual(expected);
  }
});

test('fetches no further than it is asked to, and frees the connection however the loop ends', async () => {
  const endless = sql`select nextval('fetched'), generate_series(1, 1000000000)`;
  for await (const _batch of db.stream(endless).batches(10)) break;
  expect(await db.one(sql`select last_value from fetched`)).toEqual({ lastValue: '10' });

  const consume = async (query, each = () => {}) => {
    for await (const _row of db.stream(query)) each();
  };
  await expect(consume(endless, () => JSON.parse('{'))).rejects.toBeInstanceOf(SyntaxError);
  await expect(consume(sql`select 1 / (1500 - generate_series(1, 2000))`)).rejects.toMatchObject({
    sqlState: '22012',
  });
  expect(await db.one(upTo(1))).toEqual({ n: 1 });
});

test('in a transaction, the loop can use that transaction, and leaves no cursor open', async () => {
  await db.transaction(async (tx) => {
    for await (const [{ n }] of tx.stream(upTo(9)).batches(1)) {
      await tx.execute(sql`insert into seen values (${n})`);
      if (n === 3) break;
    }
    expect(await tx.all(sql`select name from pg_cursors where name <> ''`)).toEqual([]);
  });
  const removed = [];
  for await (const { n } of db.stream(sql`delete from seen returning n`)) removed.push(n);
  expect([removed, await project.sql('table seen')]).toEqual([[1, 2, 3], []]);
});
