import { Readable } from 'node:stream';
import { importCsv, type MigrateEvent } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { importer } from './support.js';

const project = await Project.create();
const load = importer(project);
await project.sql(`
  CREATE TYPE mood AS ENUM ('Happy', 'sad');
  CREATE TABLE parents (id int PRIMARY KEY);
  INSERT INTO parents VALUES (1);`);

describe('a bad value names its line and column, and nothing is loaded', () => {
  // The row before it takes two lines, and a blank one follows.
  const around = (good: string, bad: string) =>
    `Note,The Value\n"a\r\nb",${good}\n\nc,${bad}\nd,${good}\n`;
  test.each([
    ['int', '1', 'abc', '"abc" is not a whole number'],
    ['int', '1', '1.5', 'is not a whole number'],
    ['bigint', '1', '1.23457E+11', 'with all of its digits'],
    ['smallint', '1', '40000', 'out of range'],
    ['numeric', '1', '12%', 'format the column as plain numbers'],
    ['numeric', '1', '-', '--null=-'],
    ['money', '$1', '€1', 'is not an amount in $'],
    ['money', '$1', '"$1,2,3"', 'is not an amount'],
    ['money', '$1', '1$5', 'is not an amount'],
    ['interval', '1 day', '"1,5 hours"', 'such as 1.5 hours'],
    ['interval', '0', '90', 'with a unit'],
    ['time', '10:00', '10:00+02', 'no date or zone'],
    ['time', '10:00', '2025-01-01 10:00', 'no date or zone'],
    ['timetz', '10:00+02', '10:00', 'with an offset'],
    ['bool', 'y', 'maybe', 'is not true or false'],
    ['date', '2025-01-01', '2025-02-29', 'is not a date'],
    ['date', '2025-01-01', '2025-01-01 10:30', 'no time of day'],
    ['date', '2025-01-01', '45658', 'count of days'],
    ['date', '2025-01-01', 'today', 'is not a date'],
    ['date[]', '{2025-01-01}', '{03/04/2025}', 'out of range'],
    ['timestamptz', '2025-01-01', '2025-01-01 10:00 CST', 'is not a date and time'],
    ['mood', 'happy ', 'cross', 'is not "Happy" or "sad"'],
    ['varchar(2)', 'ab', 'abc', 'too long'],
    ['jsonb', '{}', '{', 'invalid input syntax for type json'],
    ['text NOT NULL', 'x', '', 'not-null'],
    ['int CHECK (the_value > 0)', '1', '0', 'check constraint'],
    ['int REFERENCES parents', '1', '2', '(the_value)=(2)'],
    ['int REFERENCES parents INITIALLY DEFERRED', '1', '2', '(the_value)=(2)'],
    ['int UNIQUE', '1', '1', 'already exists'],
  ])('%s: %s, then %s', async (type, good, bad, cause) => {
    const { error, message, rows } = await load(`note text, the_value ${type}`, around(good, bad));
    expect(error).toMatchObject({ code: 'csv_invalid', line: 5, column: 'The Value' });
    expect(message).toMatch(/^t\.csv, line 5, column "The Value": /);
    expect(message).toContain(cause);
    expect(rows).toEqual([]);
  });

  test('far into a file', async () => {
    const lines = Array.from({ length: 30_000 }, (_, n) => `${n === 25_000 ? 7 : n}\n`);
    const { error, rows } = await load('n int PRIMARY KEY', `n\n${lines.join('')}`);
    expect([error.line, rows]).toEqual([25_002, []]);
  });

  test('without showing the rest of the row', async () => {
    const { message } = await load(
      'name text NOT NULL, password text',
      'name,password\n,hunter2\n',
    );
    expect(message).toContain('line 2, column "name"');
    expect(message).not.toContain('hunter2');
  });
});

test.each<[string, string | Buffer, string, RegExp]>([
  ['a long row', 'a,b\n1,2\n1,x,y\n', 'csv_invalid', /line 3: the row has 3 cells.*\nPut quotes/],
  ['a shifted row', 'a,b\n1,2\nx,y,\n3,4\n', 'csv_invalid', /line 3: the row has 3 cells/],
  ['a short row', 'a,b\n1,2\nTotal\n', 'csv_invalid', /line 3: the row has 1 cell,/],
  ['an open quote', 'a,b\n1,2\n3,"x\n5,6\n', 'csv_invalid', /line 3: a quoted field does not end/],
  ['a quote that joins rows', 'a,b\n1,"x\n2,"y"\n', 'csv_invalid', /line 2: a quoted field/],
  [
    'an unknown header',
    'a,bb\n1,2\n',
    'csv_invalid',
    /no column "bb". Did you mean "b"\?\n.*--ignore bb/,
  ],
  ['a repeated header', 'a,A\n1,2\n', 'csv_invalid', /both stand for a.\n.*--ignore a2/],
  ['a value under no header', 'a,,b\n1,,2\n1,x,2\n', 'csv_invalid', /line 3.*\n.*--ignore column2/],
  [
    'data above a second header',
    'a,c\n1,2\n3,4\na,b\n5,6\n',
    'csv_invalid',
    /line 1: t has no column "c"/,
  ],
  ['no header', '1,x\n2,y\n', 'csv_ambiguous', /line 1: this should name the columns/],
  [
    'two joined files',
    'a,b\r\n1,2\r\na,b\r\n3,4\r\n',
    'csv_ambiguous',
    /line 3: this repeats the header/,
  ],
  ['two with marks', '\uFEFF"a","b"\n1,2\n\uFEFF"a","b"', 'csv_ambiguous', /line 3: this repeats/],
  ['an empty file', '', 'csv_invalid', /the file is empty/],
  ['a workbook', Buffer.from('PK\x03\x04\x14\x00'), 'csv_invalid', /Excel workbook/],
  ['a NUL', 'a,b\n1,2\n3,\0\n', 'encoding_invalid', /line 3: it has a NUL/],
  [
    'damaged UTF-8',
    Buffer.from('a,b\n1,\xc3\xa9\n2,\xe9\n', 'latin1'),
    'encoding_invalid',
    /neither/,
  ],
  ['too many columns', `${'a,'.repeat(1600)}a\n`, 'file_too_large', /limit is 1600/],
  ['an endless field', `a,b\n1,2\n3,"${'x'.repeat(17 << 20)}`, 'file_too_large', /line 3.*16 MiB/],
])('%s is refused', async (_, content, code, pattern) => {
  const { error, message, rows } = await load('a text, b text', content);
  expect([error?.code, rows]).toEqual([code, []]);
  expect(message).toMatch(pattern);
});

test('columns that the file lacks get their defaults, and others can be left out', async () => {
  const { rows, notices } = await load(
    "a int, b text DEFAULT 'x', twice int GENERATED ALWAYS AS (a * 2) STORED",
    ',A,Twice,Extra Stuff\n0,4,99,?\n',
    { ignore: ['column1', 'extra stuff'] },
  );
  expect(rows).toEqual([['4', 'x', '8']]);
  expect(notices).toEqual(['"Twice" is left out, since the database computes twice.']);
});

describe('keys continue after the imported ones', () => {
  const next = async (table: string) =>
    (await project.sql(`INSERT INTO ${table} DEFAULT VALUES RETURNING id::int`))[0].id;

  test.each([
    ['serial', '7\n3', 8],
    ['serial', '1', 2],
    ['bigint GENERATED ALWAYS AS IDENTITY', '7\n3', 8],
    ['int GENERATED BY DEFAULT AS IDENTITY (INCREMENT -1)', '-7\n-3', -8],
    ['int GENERATED BY DEFAULT AS IDENTITY (START 100)', '7', 100],
  ])('%s after %j', async (type, ids, expected) => {
    expect(await next((await load(`id ${type}`, `id\n${ids}\n`)).table)).toBe(expected);
  });

  test('of a sequence that the table does not own, and not after a failure', async () => {
    await project.sql('CREATE SEQUENCE "Shared; seq"');
    const id = `id int DEFAULT nextval('"Shared; seq"')`;
    const failed = await load(`${id} REFERENCES parents INITIALLY DEFERRED`, 'id\n90\n');
    const { table, result } = await load(id, 'id\n40\n');
    expect([failed.rows, result?.sequences, await next(table)]).toEqual([[], ['id'], 41]);
  });
});

test('a user who may not move the sequence is told so', async () => {
  const role = `loader_${process.pid}`;
  await project.sql(
    `CREATE TABLE tickets (id serial); CREATE ROLE ${role}; GRANT INSERT ON tickets TO ${role}`,
  );
  const url = new URL(project.url ?? '');
  url.search += `${url.search && '&'}options=-c%20role%3D${role}`;
  const file = Readable.from(['id\n5\n']);
  await expect(
    importCsv({ ...project.options, url: url.href, file, table: 'tickets' }),
  ).rejects.toThrow('UPDATE on tickets_id_seq');
  expect(await project.sql(`DROP OWNED BY ${role}; DROP ROLE ${role}; TABLE tickets`)).toEqual([]);
});

test('names stay names', async () => {
  await project.sql('CREATE SCHEMA "a b"; CREATE TABLE "a b"."X""; --" ("se""lect" text, "?" int)');
  const file = Readable.from(['"se""lect",?\n\'); drop table parents; --,1\n']);
  await importCsv({ ...project.options, file, table: 'a b.X"; --' });
  expect(await project.sql('TABLE "a b"."X""; --"')).toEqual([
    { 'se"lect': "'); drop table parents; --", '?': 1 },
  ]);
  await expect(
    importCsv({ ...project.options, file: Readable.from(['id\n']), table: 'parent' }),
  ).rejects.toMatchObject({
    code: 'table_not_found',
    message: expect.stringContaining('"parents"?'),
  });
});

test('it reports progress, and a signal leaves nothing', async () => {
  const controller = new AbortController();
  const fractions: (number | undefined)[] = [];
  const onEvent = (event: MigrateEvent) => {
    if (event.type === 'progress' && fractions.push(event.fraction) === 2) controller.abort();
  };
  const content = `a\n${'0123456789\n'.repeat(50_000)}`;
  const { error, rows } = await load('a text', content, { onEvent, signal: controller.signal });
  expect([error.code, rows]).toEqual(['aborted', []]);
  expect(fractions.slice(0, 2)).toEqual([1, 2].map((blocks) => (blocks * 65_536) / content.length));
});

describe('the command', () => {
  test('reads standard input, and takes its flags', async () => {
    await project.sql('CREATE TABLE visits (day date, note text)');
    const flags = '--table Visits --date-order dmy --null=- --ignore x --ignore y --json';
    const running = project.poi('import', '-', ...flags.split(' '));
    running.child.stdin?.end('Day;x;y;Note\n03/04/2025;1;2;-\n');
    const { stdout, output } = await running;
    expect(JSON.parse(stdout), output).toMatchObject({ table: 'visits', rows: 1 });
    expect(await project.sql('SELECT day::text, note FROM visits')).toEqual([
      { day: '2025-04-03', note: null },
    ]);
  });

  test('says that nothing was loaded', async () => {
    project.write({ 'bad.csv': 'id\n2\nx\n' });
    const { status, stderr } = await project.poi('import', 'bad.csv', '--table', 'parents');
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/line 3.*\n.*\nNothing was loaded/),
    ]);
  });

  test('has help that says what is checked, and the limits', async () => {
    const help = (await project.poi('import', '--help')).stdout.replace(/\s+/g, ' ');
    expect(help).toMatch(/constraints and triggers apply, and models' validations .* 16 MiB/);
  });
});
