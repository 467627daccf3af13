// A file as people really save it gives the rows of a clean one, or says what is unclear.
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { importer, type Settings } from './support.js';

const load = importer(await Project.create());

const columns = 'id int, full_name text, joined date, price numeric, active bool, note text';
const cells = [
  ['id', 'full_name', 'joined', 'price', 'active', 'note'],
  ['1', 'José €', '2024-03-25', '1234.50', 'true', 'tea and cake'],
  ['2', 'Zoë’s', '2024-04-03', '-0.25', 'false', ''],
  ['3', 'Li Wei', '2023-12-01', '7', 'true', 'x'],
];
const expected = cells.slice(1).map((row) => row.map((cell) => cell || null));
const written = (rows = cells, delimiter = ',', end = '\n') =>
  rows.map((row) => row.join(delimiter) + end).join('');
const clean = written();
const respelt = (index: number, values: string[], delimiter = ';') =>
  written(
    cells.map((row, at) => (at === 0 ? row : row.with(index, values[at - 1]))),
    delimiter,
  );
const windows1252 = (text: string) =>
  Buffer.from(text.replaceAll('€', '\x80').replaceAll('’', '\x92'), 'latin1');

describe('the same rows', () => {
  test.each(
    Object.entries({
      clean,
      'a byte order mark': `\uFEFF${clean}`,
      'UTF-16': Buffer.from(`\uFEFF${written(cells, '\t', '\r\n')}`, 'utf16le'),
      'UTF-16, big-endian and unmarked': Buffer.from(clean, 'utf16le').swap16(),
      'Windows-1252': windows1252(clean),
      semicolons: written(cells, ';'),
      bars: written(cells, '|'),
      'a sep= line': `sep=:\r\n${written(cells, ':', '\r\n')}`,
      CR: written(cells, ',', '\r'),
      'CR CR LF': written(cells, ',', '\r\r\n'),
      'mixed line ends, and none at the end': clean.replace('\n', '\r\n').trimEnd(),
      'Ctrl-Z at the end': `${clean}\x1a`,
      'blank rows': `\n\n${clean.replace('\n2', '\n,,,,,\n  \n\n2')},,,,,\n`,
      'a title': `Members, as of "today\nExported:,2024-05-01,,,,\n\n${clean}`,
      'headers as people write them': clean.replace(
        /.*/,
        'ID,Full Name,JOINED,Price ($),active?,Noté',
      ),
      'another order': written(cells.map((row) => row.toReversed())),
      'spaces after the commas': written(cells, ', '),
      'quotes on everything': written(cells.map((row) => row.map((cell) => `"${cell}"`))),
      'a comma at the end of each line': written(cells, ',', ',\n'),
      'a comma at the end of each row': written(cells, ',', ',\n').replace(',\n', '\n'),
      'decimal commas': respelt(3, ['1.234,50', '-0,25', '7']),
      'an accountant’s numbers': respelt(3, ['"1,234.50"', '(0.25)', ' +7 '], ','),
      'spaces in numbers': respelt(3, ['1\u202f234,50', '−,25', '7']),
      'whole numbers from a spreadsheet': respelt(0, ['1.0', '2.00', '3E+0']),
      'digits in full width': respelt(3, ['１２３４．５０', '－０．２５', '７']),
      'days first': respelt(2, ['25.03.2024', '3/4/2024', '01-12-2023']),
      'months first': respelt(2, ['3/25/2024', '04/03/2024 12:00:00 AM', '12/1/2023']),
      'months by name': respelt(2, ['25-Mar-2024', 'Wed, April 3rd, 2024', '1 December 2023']),
      'years first': respelt(2, ['2024/3/25', '20240403', '2023-12-01T00:00:00']),
      'other booleans': respelt(4, ['Yes', '0', 'WAHR']),
    }),
  )('%s', async (_, content) => {
    expect(await load(columns, content)).toMatchObject({ message: '', rows: expected });
  });
});

test('what was taken for granted is said', async () => {
  const { notices } = await load(columns, windows1252(`Members\n${clean}\n`));
  expect(notices).toEqual([
    expect.stringMatching(/read as Windows-1252. If "José" is wrong.* --encoding /),
    expect.stringMatching(/line 2 is taken for the header.* --header-line 1/),
    't.csv: skipped 1 blank row.',
  ]);
});

test('a last row that looks like a total is pointed out', async () => {
  expect((await load('a text, n int', 'a,n\nx,1\nTotal,1\n')).notices).toEqual([
    't.csv: line 3 looks like a row of totals, and is read as data.',
  ]);
});

test('text keeps its spaces, quotes and line breaks, and NULL stays apart from ""', async () => {
  const content = 'a,b\r\n x ,5" nail\r\n"one\r\ntwo\nthree","""q"", r"\r\n"",\r\n\\t,\\.\r\n';
  expect((await load('a text, b text', content)).rows).toEqual([
    [' x ', '5" nail'],
    ['one\r\ntwo\nthree', '"q", r'],
    ['', null],
    ['\\t', '\\.'],
  ]);
});

test('words for a missing value are NULL only where they can be nothing else', async () => {
  const content = 'n,s\nNA,NA\nNULL,NULL\n"",-\n';
  const { rows, warnings } = await load('n int, s text', content);
  expect(rows).toEqual([
    [null, 'NA'],
    [null, 'NULL'],
    [null, '-'],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/line 3, column "s": .* --null NULL/)]);
  expect((await load('n int, s text', content, { null: '-' })).rows[2]).toEqual([null, null]);
});

test('times without an offset are UTC or in the given zone, and no offset is dropped', async () => {
  const content = 'a,b\n1/13/2025 3:04 PM,2025-01-13T15:04:05.123456+0530\n';
  const plain = await load('a timestamptz, b timestamp', content);
  expect(plain.rows).toEqual([['2025-01-13T15:04:00+00:00', '2025-01-13T09:34:05.123456']]);
  expect(plain.warnings).toEqual([expect.stringMatching(/UTC was assumed .* --time-zone/)]);
  const zoned = await load('a timestamptz, b timestamp', content, { timeZone: 'asia/kolkata' });
  expect([zoned.rows[0][0], zoned.warnings]).toEqual(['2025-01-13T09:34:00+00:00', []]);
  expect((await load('a timestamptz', 'a\n', { timeZone: 'UTC+2' })).error.code).toBe('usage');
});

test('a zone may be an offset, and a column that it does not apply to is pointed out', async () => {
  const content = 'a,b\n2025-01-13 12:00,2025-01-13 12:00\n';
  const inZone = (timeZone: string) => load('a timestamptz, b timestamp', content, { timeZone });
  expect(await inZone('+02:00')).toMatchObject({
    rows: [['2025-01-13T10:00:00+00:00', '2025-01-13T12:00:00']],
    notices: [expect.stringContaining('does not apply to "b"')],
  });
  expect((await inZone('-0530')).rows[0][0]).toBe('2025-01-13T17:30:00+00:00');
});

test('money is read as a number is, with or without its sign', async () => {
  const amounts = async (...cells: string[]) =>
    (await load('m money, n int', `m;n\n${cells.map((cell) => `${cell};1\n`).join('')}`)).rows.map(
      ([m]) => m,
    );
  expect(await amounts('1.234,50', '$1,50', '-$ 1,5', '2,25 $', '$1.000', 'NA')).toEqual([
    '$1,234.50',
    '$1.50',
    '-$1.50',
    '$2.25',
    '$1,000.00',
    null,
  ]);
  expect(await amounts('$1,234', '($2.00)', '$-3')).toEqual(['$1,234.00', '-$2.00', '-$3.00']);
});

test('rounding is reported', async () => {
  const { rows, warnings } = await load('m money, n numeric(4,1)', 'm;n\n1,5;0,25\n$0,126;0,50\n');
  expect(rows).toEqual([
    ['$1.50', '0.3'],
    ['$0.13', '0.5'],
  ]);
  expect(warnings).toEqual([
    't.csv, line 2, column "n": numeric(4,1) rounds this value to 1 decimal.',
    't.csv, line 3, column "m": money rounds this value to 2 decimals.',
  ]);
});

test('times and intervals keep their usual spellings', async () => {
  const content = 'a;b;c\n3:04 PM;15:04Z;1.5 hours\n24:00:00;1:02:03.5-05:30;1 day, 2:00:00\n';
  expect((await load('a time, b timetz, c interval', content)).rows).toEqual([
    ['15:04:00', '15:04:00+00', '01:30:00'],
    ['24:00:00', '01:02:03.5-05:30', '1 day 02:00:00'],
  ]);
});

describe('what is ambiguous is refused, with the flag that settles it', () => {
  const cases: [string, string | Buffer, RegExp, Settings, (string | null)[]][] = [
    [
      'a date',
      'a\n03/04/2025\n',
      /line 2, column "a": "03\/04\/2025" has either its day or its month first.*\nUse --date-order dmy for 2025-04-03 or --date-order mdy for 2025-03-04/,
      { dateOrder: 'dmy' },
      ['2025-04-03'],
    ],
    ['a date', 'a\n25/12/68\n', /two digits.* 1970 to 2069/, { dateOrder: 'dmy' }, ['2068-12-25']],
    [
      'a numeric',
      'a\n"1,234"\n',
      /--decimal point for 1234 or --decimal comma for 1.234/,
      { decimal: 'comma' },
      ['1.234'],
    ],
    ['a int', 'a\n1.000\n', /--decimal comma for 1000/, { decimal: 'comma' }, ['1000']],
    ['a int, b text', 'a\tb\n1.000\tx\n', /--decimal/, { decimal: 'point' }, ['1', 'x']],
    [
      'a numeric(8,2), b text',
      'a,b\n1.000,x\n',
      /--decimal/,
      { decimal: 'comma' },
      ['1000.00', 'x'],
    ],
    ['a money', 'a\n$1.000\n', /--decimal/, { decimal: 'comma' }, ['$1,000.00']],
    ['a money', 'a\n"$1,000"\n', /--decimal/, { decimal: 'point' }, ['$1,000.00']],
    ['a int, b int', 'a;b\n1.000;2\n', /--decimal/, { decimal: 'comma' }, ['1000', '2']],
    [
      'a text',
      Buffer.from('a\n\xcc\xee\xf1\xea\xe2\xe0\n', 'latin1'),
      /line 2.*\n.*--encoding/,
      { encoding: 'windows-1251' },
      ['Москва'],
    ],
    [
      'a text',
      Buffer.from('a\nWroc\xb3aw\n', 'latin1'),
      /--encoding/,
      { encoding: 'cp1250' },
      ['Wrocław'],
    ],
  ];
  test.each(cases)('%s from %j', async (table, content, message, settings, row) => {
    expect(await load(table, content)).toMatchObject({
      rows: [],
      message: expect.stringMatching(message),
    });
    expect((await load(table, content, settings)).rows).toEqual([row]);
  });

  test('unless a later row shows the convention, however far on', async () => {
    const { rows } = await load('a date', `a\n${'03/04/2025\n'.repeat(20_000)}13/04/2025\n`);
    expect([rows.length, rows[0]]).toEqual([20_001, ['2025-04-03']]);
  });

  test('or another column does', async () => {
    const { rows, notices } = await load('a int, b numeric', 'a;b\n1.200;0,5\n');
    expect(rows).toEqual([['1200', '0.5']]);
    expect(notices).toEqual([expect.stringContaining('"1.200" is read as 1200, going by "0,5"')]);
  });

  test.each([
    ['date', '13/04/2025', '03/04/2025', '04/13/2025'],
    ['date', '13/04/2025', '14/04/2025', '04/13/2025'],
    ['numeric', '1.5', '2', '1,5'],
  ])(
    'a %s column with two conventions is refused: %s, %s, %s',
    async (type, first, second, third) => {
      const { message, rows } = await load(
        `a ${type}, b int`,
        `a;b\n${first};1\n${second};1\n${third};1\n`,
      );
      expect(message).toContain(`"${first}" on line 2, and "${third}" on line 4`);
      expect(rows).toEqual([]);
    },
  );
});

test('U+FEFF is text in the middle of a file, also at the start of a block', async () => {
  const value = `${'x'.repeat(65_534)}\uFEFFy`;
  expect((await load('a text', `a\n${value}\n`)).rows).toEqual([[value]]);
});

test('a character that straddles two blocks of the file is read whole', async () => {
  const values = [65_532, 65_533, 65_534].map((length) => `${'x'.repeat(length)}€`);
  for (const value of values) {
    expect((await load('a text', `a\n${value}`)).rows).toEqual([[value]]);
    expect((await load('a text', windows1252(`a\n${value}`))).rows).toEqual([[value]]);
  }
});
