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

const load = (name: string) => connection.rows(readFileSync(fixture(name), 'utf8'));

test('fills every table of the awkward schema', async () => {
  await load('awkward.sql');
  const { filled, unfilled } = await fillTables(connection);
  expect(unfilled).toEqual([]);
  expect(filled.length).toBeGreaterThan(70);
  expect(filled.filter(({ rows }) => rows < 3)).toEqual([]);
  // Its type is an enum with no labels.
  expect(filled.flatMap(({ nullColumns }) => nullColumns)).toEqual(['later']);
});

test('meets hard constraints, with a value for every column', async () => {
  await load('constrained.sql');
  const { filled, unfilled } = await fillTables(connection);
  expect(unfilled).toEqual([]);
  expect(filled.flatMap(({ nullColumns }) => nullColumns)).toEqual([]);
  for (const { table } of filled) {
    const count = await connection.value(`SELECT count(*) FROM ${table.name}`);
    expect(Number(count), table.name).toBeGreaterThanOrEqual(3);
  }
  // No check is left waiting, and the rows form a tree.
  await connection.rows('ALTER TABLE posts ADD title text');
  expect(await connection.value('SELECT count(*) FROM nodes WHERE parent IS NULL')).toBe('1');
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

test('the same seed gives the same rows, and another gives others', async () => {
  await connection.rows(`CREATE TABLE a (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), at timestamptz DEFAULT clock_timestamp());
    CREATE TABLE b (id serial, a uuid REFERENCES a, code text CHECK (code ~ '^[A-Z]{4}$')); SAVEPOINT empty`);
  const rowsFor = async (seed: number) => {
    await connection.rows('ROLLBACK TO empty');
    await fillTables(connection, { seed });
    return await connection.rows('SELECT * FROM a JOIN b ON b.a = a.id ORDER BY b.id');
  };
  const first = await rowsFor(1);
  expect(first).toHaveLength(3);
  expect(await rowsFor(1)).toEqual(first);
  expect(await rowsFor(2)).not.toEqual(first);
});

test('a swap of columns or rows shows', async () => {
  const types = [
    'int',
    'text',
    'varchar(3)',
    'date',
    'uuid',
    'numeric(6, 2)',
    'jsonb',
    'int[]',
    'boolean',
    'mood',
    'int REFERENCES parent',
  ];
  await fill(`CREATE TYPE mood AS ENUM ('up', 'down'); CREATE TABLE parent (id int PRIMARY KEY);
    ${types.map((type, index) => `CREATE TABLE t${index} (a ${type}, b ${type});`).join('')}`);
  for (const [index, type] of types.entries()) {
    const found = await connection.rows(`SELECT bool_or(a <> b), count(DISTINCT a) FROM t${index}`);
    expect(found, type).toEqual([['t', /boolean|mood/.test(type) ? '2' : '3']]);
  }
});

test.each([
  ['integer', 'real'],
  ['bigint', 'float8'],
  ['numeric', 'float8'],
  ['numeric(10, 4)', 'numeric(10, 3)'],
  ['numeric CHECK (a BETWEEN 1 AND 2)', 'numeric(10, 2)'],
  ['float8', 'real'],
  ['timestamptz', 'timestamptz(5)'],
  ['time', 'time(3)'],
  ['interval', 'interval day'],
  ['varchar(200)', 'varchar(199)'],
  ['inet', 'cidr'],
  ['json', 'jsonb'],
])('a cast from %s to %s changes every row', async (type, lossy) => {
  await fill(`CREATE TABLE t (a ${type})`);
  const back = `a::${lossy}::${type.replace(/ CHECK.*/, '')}`;
  expect(await connection.value(`SELECT count(*) FROM t WHERE a::text <> ${back}::text`)).toBe('3');
});

test('later inserts do not collide with the new keys', async () => {
  await fill(`CREATE TABLE free (id smallserial PRIMARY KEY);
    CREATE TABLE low (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY) PARTITION BY RANGE (id);
    CREATE TABLE low_a PARTITION OF low FOR VALUES FROM (1) TO (50);
    CREATE TABLE low_b PARTITION OF low FOR VALUES FROM (50) TO (MAXVALUE)`);
  await connection.rows(`INSERT INTO free SELECT FROM generate_series(1, 1000); INSERT INTO free VALUES (1001);
    INSERT INTO low SELECT FROM generate_series(1, 1000)`);
  expect(await connection.rows('SELECT min(id), (SELECT count(*) FROM low) FROM free')).toEqual([
    ['1', '1003'],
  ]);
});

test('a partition means that partition, with its own parents', async () => {
  const schema = `CREATE TABLE parent (id int PRIMARY KEY);
    CREATE TABLE t (kind text, parent int NOT NULL REFERENCES parent) PARTITION BY LIST (kind);
    CREATE TABLE t_a PARTITION OF t FOR VALUES IN ('a'); CREATE TABLE t_b PARTITION OF t DEFAULT`;
  expect(await fill(schema, { tables: named('t_a') })).toEqual({ parent: 3, t_a: 3 });
  expect(await connection.rows('SELECT DISTINCT kind FROM t')).toEqual([['a']]);
});

test('names the tables that it cannot fill, and leaves nothing of them', async () => {
  const result =
    await fill(`CREATE TABLE log (line text); CREATE TABLE never (id int PRIMARY KEY CHECK (id <> id));
    CREATE TABLE child (never int NOT NULL REFERENCES never); CREATE TABLE optional (never int REFERENCES never);
    CREATE TABLE bare (at date) PARTITION BY RANGE (at); CREATE TABLE closed (id int); CREATE TABLE sink (id int);
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES ('tried'); RAISE 'closed for good'; END $$;
    CREATE CONSTRAINT TRIGGER refuse AFTER INSERT ON closed INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION refuse();
    CREATE RULE discard AS ON INSERT TO sink DO INSTEAD INSERT INTO log VALUES ('tried')`);
  expect(result).toEqual({
    log: 3,
    optional: expect.any(Number),
    never: expect.stringContaining('never_id_check'),
    child: 'it refers to never, which has no rows',
    bare: 'it has no partition to hold a row',
    closed: 'closed for good',
    sink: 'a trigger or a rule discards its new rows',
  });
  expect(
    await connection.rows(`SELECT FROM log WHERE line = 'tried' UNION ALL SELECT FROM closed`),
  ).toEqual([]);
});

test('leaves histories alone, whatever their names', async () => {
  const result =
    await fill(`CREATE TABLE ledger (version text, applied_order int); CREATE TABLE ledger_progress (version text, state jsonb);
    CREATE TABLE _prisma_migrations (id text); CREATE TABLE migrations (bird text)`);
  expect(result).toEqual({ migrations: 3 });
});

test("passes the owner's forced policies, and changes no setting", async () => {
  const role = `poi_owner_${connection.pid}`;
  const result =
    await fill(`CREATE ROLE ${role}; GRANT CREATE ON SCHEMA public TO ${role}; CREATE TABLE foreign_owned (id serial, a int);
    SET LOCAL ROLE ${role}; SET LOCAL search_path = public; CREATE TABLE t (id int);
    ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY`);
  expect(result).toEqual({ t: 3, foreign_owned: 'permission denied for table foreign_owned' });
  expect(await connection.rows(`SELECT count(*), current_setting('search_path') FROM t`)).toEqual([
    ['0', 'public'],
  ]);
  expect(await connection.value('RESET ROLE; SELECT count(*) FROM t')).toBe('3');
});

test('commits outside a transaction, and adds more rows the second time', async () => {
  await connection.rows('ROLLBACK');
  expect(await fill('CREATE TABLE t (id int PRIMARY KEY)')).toEqual({ t: 3 });
  expect(await fill('')).toEqual({ t: 3 });
  expect(connection.inTransaction).toBe(false);
  expect(await connection.value('SELECT count(*) FROM t')).toBe('6');
  await connection.rows('DROP TABLE t');
});
