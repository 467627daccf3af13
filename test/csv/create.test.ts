import { Frame } from 'poi-pg/frame';
import { importCsv, newMigrationFromCsv, up } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';

const offline = new Project();
let tables = 0;

async function inferred(content: string, settings = {}) {
  const table = `t${++tables}`;
  offline.write({ [`${table}.csv`]: content });
  return await newMigrationFromCsv({ cwd: offline.dir, file: `${table}.csv`, table, ...settings });
}

test.each([
  ['integer', '1|-2|NA'],
  ['bigint', '1|2147483648'],
  ['numeric', '1|2.50'],
  ['numeric', '1.234,5|7,25-'],
  ['numeric', '0.12345678901234567890|1e-7'],
  ['double precision', '1.5e-7|NaN'],
  ['boolean', 'Yes|no'],
  ['boolean', 't|f'],
  ['date', '2025-01-31|3 Feb 2025'],
  ['date', '03/04/2025|13/04/2025'],
  ['timestamp', '2025-01-31|2025-01-31 10:00'],
  ['timestamp', '2025-01-31 00:00:00.5'],
  ['date', '2025-01-31 00:00:00.000'],
  ['timestamptz', '2025-01-31T10:00:00Z'],
  ['uuid', 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'],
  ['text', '10115|01067'],
  ['text', '+4930123456'],
  ['text', '555 123 456'],
  ['text', '12E3|45E6'],
  ['text', '89490200001234567890123'],
  ['text', '1.2.10|1.3.11'],
  ['text', '1.2|1.100.200'],
  ['text', 'F|F'],
  ['text', 'NO|SI|NA'],
  ['text', 'Nan|Inf'],
  ['text', '2025-02-30'],
])('%s is inferred from %s', async (type, values) => {
  const rows = values.split('|').map((value) => `x;${value}\n`);
  expect((await inferred(`key;value\n${rows.join('')}`)).columns[1].type).toBe(type);
});

test('the last row of a long file counts as much as the first', async () => {
  const { columns } = await inferred(`a,b,c\n${'1,1,1\n'.repeat(30_000)}007,1.5,\n`);
  expect(columns).toEqual([
    { name: 'a', type: 'text', nullable: false },
    { name: 'b', type: 'numeric', nullable: false },
    { name: 'c', type: 'integer', nullable: true },
  ]);
});

test.each([
  ['Report\n\nname,age\nAsha,34\n', 'name age'],
  ['Report, final,,,\nMade:,today,,,\na,b,c,d,e\n1,2,3,4,5\n', 'a b c d e'],
  ['# made by hand, today\na,b,c\n1,2,3\n4,5,6\n', 'a b c'],
  [',name\n0,Asha\n1,Ravi\n', 'column1 name'],
  ['country,2020,2021\nIN,1,2\n', 'country 2020 2021'],
  ['name;price\nTea, green;1,5\nCake;2,5\n', 'name price'],
  ['name\nRao; Asha\nLi\nWei\n', 'name'],
])('the header of %j is found with no table to go by', async (content, names) => {
  expect((await inferred(content)).columns.map(({ name }) => name).join(' ')).toBe(names);
});

test.each([
  ['a,b\n03/04/2025,1\n', '--date-order'],
  ['a;b,c\n1;2,3\n', '--delimiter'],
  ['5.1,3.5,setosa\n4.9,3.0,setosa\n', '--header-line'],
  [
    'name,,\nAsha,Pune,IN\nBo,Oslo,NO\n',
    '--header-line 1 if it names the columns, or --header-line 2',
  ],
  [
    'Report,2025\nname,city\nAsha,Pune\n',
    '--header-line 1 if it names the columns, or --header-line 2',
  ],
  ['a,b\n1.234.567,1.10\n10.200.100,1.2\n', '--decimal comma if "1.234.567" is a number'],
  ['a,b\n1,2,3\n4,5,6\n', 'line 2: the row has 3 cells'],
])('%j gets no migration, and advice', async (content, advice) => {
  await expect(inferred(content)).rejects.toThrow(advice);
  expect(offline.list('migrations').join()).not.toContain(`createT${tables}.`);
});

test('the decimal mark says which of two columns holds numbers', async () => {
  const types = async (decimal: string) =>
    (await inferred('a,b\n1.234.567,1.10\n', { decimal })).columns.map(({ type }) => type);
  expect(await types('point')).toEqual(['text', 'numeric']);
  expect(await types('comma')).toEqual(['integer', 'text']);
});

test('a stray value that makes a column text is pointed out', async () => {
  const notices: string[] = [];
  const onEvent = ({ message }) => message && notices.push(message);
  const { columns } = await inferred('a,b\n1,x\n2,y\n#DIV/0!,3\n', { onEvent });
  expect(columns[0].type).toBe('text');
  expect(notices).toEqual([
    expect.stringMatching(/line 4, column "a": "#DIV\/0!" .* makes it text/),
  ]);
});

test('an id that repeats is no key, and a file without one gets one', async () => {
  const sqlOf = async (content: string) => offline.read((await inferred(content)).files[0]);
  expect(await sqlOf('id,a\n2,x\n1,y\n2,z\n')).not.toContain('primary key');
  expect(await sqlOf('a\nx\n')).toContain('id bigint generated always as identity primary key,');
});

test.each([
  ['1.0,x|2.0,y', 'written with decimals .* such as 1.0, make it an integer key'],
  ['2,x|1,y|2,z', 'line 4 repeats "2"'],
  ['1,x|,y', 'some rows have no value'],
  ['2025-01-31,x', 'its type is date'],
])('an id of %s is no key, and the notice says why', async (rows, cause) => {
  offline.write({ 'ids.csv': `id,a\n${rows.replaceAll('|', '\n')}\n` });
  const { stderr } = await offline.poi('import', 'ids.csv', '--table', `t${++tables}`, '--create');
  expect(stderr).toMatch(new RegExp(`"id" is not made the primary key: .*${cause}`));
});

describe('1,2 as a decimal or a list', () => {
  const lists = 'price,tags\n9.99,"1,2"\n1.50,3\n2.25,"2,10"\n';

  test('lists beside prices stay text, in a migration and in a frame', async () => {
    offline.write({ 'lists.csv': lists });
    const { stdout, stderr } = await offline.poi('import', 'lists.csv', '--table', 'l', '--create');
    expect(offline.read(stdout.split('\n')[0])).toMatch(/price numeric.*\n.*tags text/);
    expect(stderr).toContain('"1,2" may be a list');
    const frame = await Frame.fromCsv(offline.path('lists.csv'));
    expect(frame.toCsv()).toBe('price,tags\n9.99,"1,2"\n1.5,3\n2.25,"2,10"\n');
  });

  test.each([
    ['x,"1,2"|y,"2,10"', 'text text'],
    ['1.234,"1,2"|2.500,"2,10"', 'numeric text'],
    ['9.99;1,2|1.5;2,10', 'numeric text'],
    ['x;1,2|y;2,10', 'text numeric'],
    ['x,"9,99"|y,"12,5"|z,3', 'text numeric'],
    ['1.234,"9,99"|2.500,"12,50"', 'integer numeric'],
    ['52.52;9,99|48.1;12,50', 'numeric numeric'],
    ['52.52,"9,05"|48.1,"1,5"', 'numeric numeric'],
    ['52.52,"1.204,50"|48.1,"1,5"', 'numeric numeric'],
  ])('%s is %s', async (rows, types) => {
    const header = rows.includes(';') ? 'a;b' : 'a,b';
    const { columns } = await inferred(`${header}\n${rows.replaceAll('|', '\n')}\n`);
    expect(columns.map(({ type }) => type).join(' ')).toBe(types);
  });

  test.each(['a,b\n9.99,"1,2"\n', 'a;b\n9.99;1,2\n', 'a,b\n1.234,"1,2"\n', 'a,b\n9.99,"10,12"\n'])(
    '%j is a question, which --decimal answers',
    async (content) => {
      await expect(inferred(content)).rejects.toThrow('either a decimal or a list');
      expect((await inferred(content, { decimal: 'point' })).columns[1].type).toBe('text');
      expect((await inferred(content, { decimal: 'comma' })).columns[1].type).toBe('numeric');
    },
  );
});

test('the migration is for review, and then the same file imports', async () => {
  const long = 'é'.repeat(40);
  const header = `ID,Order,Unit Price ($),Zip,A,a,xmin,${long},"x"");drop",`;
  const project = await Project.create({
    'sales.csv': `${header}\n7,1,12.50,01067,p,q,3,r,s,\n3,2,1.00,,p,q,4,r,s,\n`,
  });
  const create = () => project.poi('import', 'sales.csv', '--table', 'sales', '--create');
  const { stdout, output } = await create();
  expect(project.read(stdout.split('\n')[0]), output).toBe(`create table sales (
  id integer generated by default as identity primary key,
  "order" integer not null,
  unit_price numeric not null,
  zip text,
  a text not null,
  a2 text not null,
  xmin2 integer not null,
  "${'é'.repeat(29)}" text not null,
  x_drop text not null
);
`);
  expect(await project.sql("SELECT to_regclass('sales') AS made")).toEqual([{ made: null }]);
  expect((await create()).stderr).toContain('exists already');

  await up({ ...project.options, generate: false });
  await importCsv({ ...project.options, file: 'sales.csv', table: 'sales' });
  expect(await project.sql('SELECT zip, a, a2, xmin2 FROM sales WHERE id = 7')).toEqual([
    { zip: '01067', a: 'p', a2: 'q', xmin2: 3 },
  ]);
});
