import { chmodSync, statSync } from 'node:fs';
import fc from 'fast-check';
import { sql } from 'poi-pg';
import { type ExportOptions, exportRows, importCsv } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { declarations, values } from '../values/arbitraries.js';

const project = await Project.create();
const seed = Number(process.env.POI_SEED ?? 20260105);
await project.sql(`
  CREATE TABLE notes (id int PRIMARY KEY, "=body" text, n numeric, ok bool, span interval, doc json);
  CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS 'DELETE FROM notes';
  INSERT INTO notes VALUES (2, ' @cmd', -1.50, false, '-1 day', NULL), (3, '-5', NULL, NULL, NULL, NULL),
    (1, '=HYPERLINK("x")', 12345678901234567890.10, true, NULL, E'{"a":\\n[1]}'), (4, '', 0, true, NULL, NULL)`);

async function exported(options: Partial<ExportOptions>) {
  const result = await exportRows({ ...project.options, output: 'out.csv', ...options });
  return { ...result, text: project.read(String(options.output ?? 'out.csv')) };
}

test('formulas are guarded and counted, in the order of the key', async () => {
  const { stdout, stderr } = await project.poi('export', 'notes');
  expect(stdout).toBe(`id,'=body,n,ok,span,doc
1,"'=HYPERLINK(""x"")",12345678901234567890.10,true,,"{""a"":
[1]}"
2,' @cmd,-1.50,false,-1 days,
3,-5,,,,
4,"",0,true,,
`);
  expect(stderr).toMatch(/apostrophe before 3 cells .* --exact/);
});

test('--exact guards nothing', async () => {
  const query = 'select "=body" from notes where id = 2; -- one row';
  const { stdout } = await project.poi(
    'export',
    '--query',
    query,
    '--exact',
    '-o',
    'a.csv',
    '--json',
  );
  expect(JSON.parse(stdout)).toMatchObject({ rows: 1, guardedCells: 0, warnings: [] });
  expect(project.read('a.csv')).toBe('=body\n @cmd\n');
});

test('JSON Lines keep every digit, and a row to a line', async () => {
  const query = 'select "=body", n, ok, doc, array[id] as poi_row from notes where id = 1 -- first';
  expect((await exported({ query, output: 'out.jsonl' })).text).toBe(
    '{"=body":"=HYPERLINK(\\"x\\")","n":12345678901234567890.10,"ok":true,"doc":{"a": [1]},"poi_row":[1]}\n',
  );
});

test('no rows still have a header', async () => {
  expect((await exported({ query: 'select 1 as a where false' })).text).toBe('a\n');
});

test.each<[Partial<ExportOptions>, string]>([
  [{}, 'either a table or --query'],
  [{ table: 'note' }, 'Did you mean "notes"?'],
  [{ query: 'delete from notes returning *' }, 'one SELECT'],
  [{ query: 'select 1; select 2' }, 'one SELECT'],
  [{ query: 'select $1' }, 'Write the value into the query'],
  [{ query: 'selec 1' }, 'syntax error'],
  [{ query: 'select wipe()' }, 'read-only'],
  [{ query: 'select 1 as a, 2 as a', format: 'jsonl' }, 'two columns named "a"'],
  [{ table: 'notes', output: 'out.xlsx' }, 'End its name in .csv or .jsonl'],
  [{ table: 'notes', output: 'nowhere/out.csv' }, "Can't write"],
])('%j is refused', async (options, message) => {
  await expect(exported(options)).rejects.toThrow(message);
});

test('a failure half-way leaves the earlier file as it was', async () => {
  project.write({ 'kept/out.csv': 'earlier' });
  const query = 'select 1 / (5000 - n) from generate_series(1, 6000) n';
  await expect(exported({ query, output: 'kept/out.csv' })).rejects.toThrow('division by zero');
  expect([project.list('kept'), project.read('kept/out.csv')]).toEqual([['out.csv'], 'earlier']);
});

test.each([0o600, 0o666])('a file that is replaced keeps its mode, %i', async (mode) => {
  const path = project.write({ 'mode.csv': 'earlier' }).path('mode.csv');
  chmodSync(path, mode);
  await exported({ table: 'notes', output: 'mode.csv' });
  expect(statSync(path).mode & 0o777).toBe(mode);
});

test('a reader that leaves early ends an endless export quietly', async () => {
  const running = project.poi('export', '--query', 'select generate_series(1, 1e15::int8)');
  running.child.stdout?.once('data', () => running.child.stdout?.destroy());
  const { status, stderr } = await running;
  expect([status, stderr]).toEqual([0, expect.not.stringContaining('error')]);
});

describe('an exact export imports to identical rows, as CSV and as JSON Lines', () => {
  async function roundTrip(table: string) {
    const rowsOf = (name: string) => project.sql(`SELECT t::text FROM ${name} t ORDER BY 1`);
    const rows = await rowsOf(table);
    for (const format of ['csv', 'jsonl']) {
      const [file, copy] = [`out.${format}`, `${table}_${format}`];
      await project.sql(`CREATE TABLE ${copy} (LIKE ${table} INCLUDING ALL)`);
      await exported({ table, exact: true, output: file });
      await importCsv({ ...project.options, file, table: copy });
      expect(await rowsOf(copy), format).toEqual(rows);
    }
    return rows.length;
  }

  test('for every type, whatever the formats of the server', async () => {
    const types = Object.keys(values);
    const schema = `${declarations} CREATE TABLE samples (${types.map((type, at) => `c${at} ${type}`)})`;
    project.migration('samples', schema);
    await project.poi('migrate', 'up');
    const { Sample } = await project.models();
    const row = fc.record(Object.fromEntries(types.map((type, at) => [`c${at}`, values[type]])));
    const db = project.connect();
    await Sample.createMany(db, fc.sample(row, { seed, numRuns: 60 }));
    const { name } = await db.one(sql`select current_database() as name`);
    for (const setting of [
      "TimeZone = 'Europe/Amsterdam'",
      "DateStyle = 'SQL, DMY'",
      'IntervalStyle = sql_standard',
      'extra_float_digits = -3',
    ])
      await project.sql(`ALTER DATABASE ${name} SET ${setting}`);
    expect(await roundTrip('samples')).toBe(60);
    await project.sql(`ALTER DATABASE ${name} RESET ALL`);
  });

  const awkward = [
    null,
    '',
    ' ',
    '\t',
    '\\N',
    '\\.',
    'NULL',
    '\r',
    '\x1a',
    'a',
    'b',
    'a;b',
    '=1',
    '"',
    '\uFEFF',
  ];

  test('for rows that look blank, or like a header', async () => {
    await project.sql('CREATE TABLE singles (a text); CREATE TABLE pairs (" a" text, "b;" text)');
    await project.sql('INSERT INTO singles SELECT unnest($1::text[])', [awkward]);
    await project.sql('INSERT INTO pairs SELECT * FROM singles a, singles b');
    expect(await roundTrip('singles')).toBe(awkward.length);
    expect(await roundTrip('pairs')).toBe(awkward.length ** 2);
  });

  test.each(
    ['sep=;', 'sep=,', 'a;', 'a|b', 'a,b', '\uFEFFa', '\\.', '#', '2025'].map(
      (name, at) => [name, at] as const,
    ),
  )('for one column named %j, which holds its own name', async (name, at) => {
    await project.sql(`CREATE TABLE named${at} ("${name}" text)`);
    const texts = [name, `\uFEFF${name}`, 'x;y', 'x;'];
    await project.sql(`INSERT INTO named${at} SELECT unnest($1::text[])`, [texts]);
    expect(await roundTrip(`named${at}`)).toBe(texts.length);
  });

  test('for any text, across many blocks of the file', async () => {
    const piece = fc.constantFrom(
      '"',
      ',',
      '\n',
      '\r',
      '\r\n',
      ' ',
      '\\',
      'N',
      ';',
      'é',
      '🎵',
      'x',
    );
    const texts = fc.sample(fc.option(fc.string({ unit: piece })), { seed, numRuns: 30_000 });
    await project.sql('CREATE TABLE noise (a text, b text)');
    await project.sql('INSERT INTO noise SELECT * FROM unnest($1::text[], $2::text[])', [
      texts,
      texts.toReversed(),
    ]);
    expect(await roundTrip('noise')).toBe(texts.length);
  });

  test('for numbers that look like thousands, and for computed columns', async () => {
    await project.sql(`
      CREATE TABLE weights (id int GENERATED ALWAYS AS IDENTITY, kg numeric, g numeric GENERATED ALWAYS AS (kg * 1000) STORED);
      INSERT INTO weights (kg) VALUES (1.234), (100.500)`);
    expect(await roundTrip('weights')).toBe(2);
  });
});
