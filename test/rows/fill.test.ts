import { readFileSync } from 'node:fs';
import { afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { Connection } from '../../src/db/connection/connection.js';
import { type FillOptions, fillTables } from '../../src/rows/fill.js';
import { parseTarget } from '../../src/url/target.js';
import { atEnd, createDatabase } from '../support/project.js';
import { fixture } from '../support/samples.js';

let connection: Connection;

beforeAll(async () => {
  connection = await Connection.open(parseTarget(await createDatabase(), {}, 'The URL'));
  atEnd(() => connection.close());
});
beforeEach(() => connection.rows('BEGIN'));
afterEach(() => connection.rows('ROLLBACK'));

const named = (...names: string[]) => names.map((name) => ({ schema: 'public', name }));

/** By a table's name, its number of new rows or the reason that it has none. */
async function fill(schema: string, options?: FillOptions) {
  await connection.rows(schema);
  const { filled, unfilled } = await fillTables(connection, options);
  return Object.fromEntries([
    ...filled.map(({ table, rows }) => [table.name, rows]),
    ...unfilled.map(({ table, reason }) => [table.name, reason]),
  ]);
}

test('fills every table of the awkward schema', async () => {
  const counts = Object.values(await fill(readFileSync(fixture('awkward.sql'), 'utf8')));
  expect(counts.length).toBeGreaterThan(70);
  expect(counts.filter((count) => !(count >= 3))).toEqual([]);
});

test('fills the named tables and their parents, and no others', async () => {
  const schema = `CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (id int PRIMARY KEY, a int REFERENCES a);
    CREATE TABLE c (b int REFERENCES b); CREATE VIEW v AS TABLE a`;
  expect(await fill(schema, { tables: named('b', 'v', 'gone'), rows: 5 })).toEqual({
    a: 5,
    b: 5,
    v: 'it is a view',
    gone: 'it does not exist',
  });
  expect(
    await connection.rows('SELECT count(DISTINCT a), (SELECT count(*) FROM c) FROM b'),
  ).toEqual([['5', '0']]);
});
