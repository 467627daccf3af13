import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Frame } from 'poi-pg/frame';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { importer } from './support.js';

const project = await Project.create();
const load = importer(project);
const rowsOf = (table: string) => project.sql(`SELECT t::text FROM ${table} t ORDER BY 1`);

await project.sql(`
  CREATE EXTENSION hstore;
  CREATE TYPE tagged AS ("the tag" text, doc jsonb);
  CREATE TABLE things (id int8, j json, b jsonb, n numeric, f float8, at timestamptz, bytes bytea, grid text[], h hstore, docs jsonb[]);
  INSERT INTO things VALUES
    (9223372036854775807, 'null', 'null', 1.234, 'NaN', '2025-01-31 10:00:00.123456+02', '\\x00ff', '{{a,NULL},{"NULL","\\\\"}}', 'a=>NULL,"b\\""=>c', ARRAY['{"a": null}'::jsonb]),
    (2, NULL, NULL, 123456789012345678901234567890.10, '-Infinity', 'infinity', '', '{}', '', '{}'),
    (3, '{"b":1.0, "a":[1e400], "b":2}', '"null"', 'NaN', 1e-300, '0044-03-15 BC', NULL, NULL, NULL, NULL);
  CREATE TABLE odd (a int[], docs jsonb[], t tagged);
  INSERT INTO odd VALUES ('[0:1]={1,2}', ARRAY['null', NULL]::jsonb[], ('x', 'null')),
    (NULL, '{{1,2},{3,4}}', (NULL, NULL))`);

test.each([
  'poi export things -o a.jsonl; poi import a.jsonl --table $T',
  'poi export things -o a.ndjson.gz; poi import - --table $T < a.ndjson.gz',
  'poi export things --format jsonl | poi import - --table $T',
  'poi export things --exact -o a.csv.gz; poi import a.csv.gz --table $T',
])('%s gives the same rows', async (line) => {
  await project.sql('DROP TABLE IF EXISTS twin; CREATE TABLE twin (LIKE things)');
  const { output } = await project.shell(line, { T: 'twin' });
  expect(await rowsOf('twin'), output).toEqual(await rowsOf('things'));
  expect(output).not.toContain('warning');
});

test('what JSON cannot show is counted, and --exact keeps it', async () => {
  expect((await project.poi('export', 'odd', '--format', 'jsonl')).stderr).toMatch(
    /4 values may not import as before/,
  );
  await project.sql('CREATE TABLE odd_twin (LIKE odd)');
  await project.shell('poi export odd --format jsonl --exact | poi import - --table odd_twin');
  expect(await rowsOf('odd_twin')).toEqual(await rowsOf('odd'));
});

test('an empty table goes there and back', async () => {
  const line =
    'poi export --query "select 1 where false" -o none.jsonl; poi import none.jsonl --table odd';
  expect(await project.shell(line)).toMatchObject({
    stdout: expect.stringContaining('Imported 0 rows'),
    stderr: expect.stringContaining('warning: none.jsonl is empty'),
  });
});

test('a comment does not make a .jsonl file CSV', async () => {
  project.write({ 'noted.jsonl': '// mine\n{"a":[1]}\n' });
  const { stderr } = await project.poi('import', 'noted.jsonl', '--table', 'odd');
  expect(stderr).toContain('line 1: this is not a whole JSON object');
});

test('keys come in any order, and one that is missing is NULL', async () => {
  const content = '\uFEFF{ "B": 1.234, "a": "x" }\r\n\r\n{"a":7,"c": null }\n{"c":[1],"d":null}';
  const { rows, table } = await load('a text, b numeric, c jsonb, d text', content);
  expect(rows).toEqual([
    ['x', '1.234', null, null],
    ['7', null, null, null],
    [null, null, '[1]', null],
  ]);
  expect(await project.sql(`SELECT FROM ${table} WHERE c IS NULL`)).toHaveLength(2);
});

test('null is a JSON null where the column allows no other', async () => {
  expect((await load('a jsonb not null', '{"a":null}')).result?.rows).toBe(1);
});

test.each([
  ['{"a":1}\n\n{"a":', /line 3: this is not valid JSON/],
  ['{"a":1}\n[1]', /line 2: this is not a whole JSON object/],
  ['[{"a":1}]', /line 1: .*\n.*jq -c/],
  ['{\n "a": 1\n}', /line 1: .*\n.*jq -c/],
  ['{"a":1}\n{"a":2,"a":3}', /line 2: the object has the key "a" twice/],
  ['{"a":1}\n{"a":2,"z":3}', /line 2: t has no column "z"/],
  ['{"a":1}\n{"a":1.5}', /line 2, column "a": "1.5" is not a whole number/],
  ['{"a":1}\n\n{"a":1}', /line 3, column "a": duplicate key/],
  ['{"a":1,"d":1}\n{"a":2}', /line 2, column "d": .* NULL or the default/],
  ['{"t":"\\ud800"}', /line 1, column "t": .* half a surrogate pair/],
  ['{"r":[1,5]}', /line 1, column "r": .* does not fit/],
  ['{"p":{"tag":1}}', /line 1, column "p": .* no field "tag"/],
])('%j is refused', async (content, message) => {
  expect(
    await load('a int unique, d int default 5, t text, r int4range, p tagged', content),
  ).toMatchObject({
    rows: [],
    message: expect.stringMatching(message),
  });
});

test('--create goes by the types of JSON', async () => {
  project.write({
    'new.jsonl': `{"id":1,"zip":"10115","kg":1.234,"ok":true,"day":"2025-01-31","doc":{"a":1},"any":1}
{"id":2,"zip":"80331","kg":2,"ok":false,"day":null,"doc":[],"any":"x"}`,
  });
  const { stdout, output } = await project.poi(
    'import',
    'new.jsonl',
    '--table',
    'made',
    '--create',
  );
  const sql = project.read(stdout.split('\n')[0]);
  expect(sql, output).toBe(`create table made (
  id integer generated by default as identity primary key,
  zip text not null,
  kg numeric not null,
  ok boolean not null,
  day date,
  doc jsonb not null,
  "any" jsonb not null
);
`);
  await project.sql(sql);
  expect((await project.poi('import', 'new.jsonl', '--table', 'made')).stdout).toContain('2 rows');
});

describe('gzip', () => {
  const packed = gzipSync(`a\n${Array.from({ length: 30_000 }, (_, n) => n).join('\n')}\n`);

  test('is written for a name in .gz, and frames read it', async () => {
    await project.poi('export', '--query', 'select 1 as a', '-o', 'one.csv.gz');
    expect(String(gunzipSync(readFileSync(project.path('one.csv.gz'))))).toBe('a\n1\n');
    expect((await Frame.fromCsv(project.path('one.csv.gz'))).toCsv()).toBe('a\n1\n');
  });

  test('is known by its bytes, and may have several members', async () => {
    expect((await load('a int', Buffer.concat([packed, gzipSync('7\n')]))).result?.rows).toBe(
      30_001,
    );
  });

  test.each([
    ['cut in half', packed.subarray(0, packed.length / 2)],
    ['without its last byte', packed.subarray(0, -1)],
    ['with other bytes inside', Buffer.from(packed).fill(7, 9000, 9010)],
    [
      'with a second member that starts with zeros',
      Buffer.concat([packed, gzipSync('7\n').fill(0, 0, 4)]),
    ],
  ])('%s imports nothing', async (_, content) => {
    expect(await load('a int', content)).toMatchObject({
      rows: [],
      message: expect.stringContaining('the gzip file is cut short or damaged'),
    });
  });
});
