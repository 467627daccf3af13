import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { Frame } from 'poi-pg/frame';
import { generate } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { compileEach } from '../support/type-cases.js';

const flowers =
  'Sepal.Length,Species,Seen,Plot,Tag\n5.1,setosa,2025-04-03T10:00Z,007,5000000000\n7,virginica,,12,1\n';
const csv = {
  Iris: 'data/iris.csv',
  Sale: { file: "data/it's sales.csv", dateOrder: 'dmy', types: { price: 'numeric' } },
};
const files = {
  'poi.config.json': JSON.stringify({ csv }),
  'data/iris.csv': flowers,
  "data/it's sales.csv": 'Day;Price;2nd */ `x`;constructor\n03/04/2025;12,50;yes;a\n',
};
const project = await Project.withSchema(
  `CREATE TABLE shops (id serial PRIMARY KEY, name text NOT NULL, tags text[]);
   CREATE TABLE orders (id serial PRIMARY KEY, shop_id int NOT NULL REFERENCES shops, price numeric NOT NULL, units int)`,
  files,
);

describe('a CSV file in the config', () => {
  test('gets a row type and a reader', () => {
    expect(
      project.read('autogen/csv/Iris.ts').split('\n').slice(2).join('\n'),
    ).toBe(`import * as poi from 'poi-pg/frame';

/** A row of data/iris.csv. */
export interface Iris {
  readonly sepalLength: number;
  readonly species: string;
  readonly seen: Date | null;
  readonly plot: string;
  readonly tag: string;
}

export const irisCsv: poi.CsvReader<Iris> = poi.defineCsv({
  file: 'data/iris.csv',
  fields: [
    { key: 'sepalLength', name: 'sepal_length', type: 'float8' },
    { key: 'species', name: 'species', type: 'text' },
    { key: 'seen', name: 'seen', type: 'timestamptz', nullable: true },
    { key: 'plot', name: 'plot', type: 'text' },
    { key: 'tag', name: 'tag', type: 'int8' },
  ],
});
`);
  });

  test('is read whole or streamed, from any folder of the project, and has lenses', async () => {
    const { stdout, output } = await project.script(`
      import { irisCsv } from './autogen/csv/Iris.js';
      import { saleCsv } from './autogen/csv/Sale.js';
      import { species } from './autogen/lenses.js';
      process.chdir('data');
      const streamed = [];
      for await (const row of irisCsv.stream()) streamed.push(species.get(row));
      console.log(JSON.stringify([streamed, (await irisCsv.read()).at(0), await saleCsv.read()]));`);
    expect(JSON.parse(stdout || 'null'), output).toEqual([
      ['setosa', 'virginica'],
      {
        sepalLength: 5.1,
        species: 'setosa',
        seen: '2025-04-03T10:00:00.000Z',
        plot: '007',
        tag: '5000000000',
      },
      [{ day: '2025-04-03', price: '12.50', '2ndX': true, constructor: 'a' }],
    ]);
  });

  test('reads another file with those columns, and refuses one that breaks the type', async () => {
    const { irisCsv } = await project.import('autogen/csv/Iris.ts');
    const read = (content: string) =>
      irisCsv.read(project.write({ 'b.csv': content }).path('b.csv'));
    expect([...(await read('tag;extra;plot;seen;SPECIES;sepal length\n1;x;2;;a;4,5\n'))]).toEqual([
      { sepalLength: 4.5, species: 'a', seen: null, plot: '2', tag: '1' },
    ]);
    await expect(read(flowers.replace('\n7,', '\n,'))).rejects.toThrow(
      'line 3, column "Sepal.Length": the cell is empty',
    );
    await expect(read(flowers.replace('5.1', 'big'))).rejects.toThrow('"big" is not a number');
    await expect(read(flowers.replace('Plot', 'Plots'))).rejects.toThrow(
      'there is no column "plot"',
    );
  });

  test('keeps a setting that an option leaves undefined', async () => {
    const { saleCsv } = await project.import('autogen/csv/Sale.ts');
    const sales = await saleCsv.read(project.path(csv.Sale.file), { dateOrder: undefined });
    expect(sales.column('day')).toEqual(['2025-04-03']);
  });

  test('is followed as it changes, and one that is broken holds up nothing else', async () => {
    const other = await Project.withSchema('CREATE TABLE a (id int)', files);
    other.write({ 'data/iris.csv': `${flowers}n/a,x,,1,1\n` });
    const stale = await generate({ ...other.options, check: true });
    expect(stale.written).toEqual(['autogen/csv/Iris.ts', 'autogen/lenses.ts']);

    rmSync(other.path('data/iris.csv'));
    const [sales, typo] = [csv.Sale.file, { ...csv.Sale, types: { prise: 'text' } }];
    other.configure({ csv: { ...csv, '../up': sales, Unsure: sales, Typo: typo } });
    const { brokenFiles, removed } = await generate(other.options);
    expect(brokenFiles.map(({ message }) => message)).toEqual([
      expect.stringContaining("Can't read data/iris.csv"),
      expect.stringContaining("can't be the name of a type"),
      expect.stringContaining('"dateOrder": "dmy" for 2025-04-03'),
      expect.stringContaining('Did you mean "price"?'),
    ]);
    expect([removed, other.list('autogen/csv')]).toEqual([['autogen/csv/Iris.ts'], ['Sale.ts']]);
  });
});

test('any other file is typed as it is read, and keeps digits that a number would lose', async () => {
  project.write({ 'c.csv': 'Title\n\nAmount,Rate,Day\n12345678901234567.89,0.5,3 Apr 2025\n' });
  const notices: string[] = [];
  const frame = await Frame.fromCsv(project.path('c.csv'), {
    onNotice: (text) => notices.push(text),
  });
  expect([...frame]).toEqual([{ amount: '12345678901234567.89', rate: 0.5, day: '2025-04-03' }]);
  expect(notices).toEqual([expect.stringContaining('line 3 is taken for the header')]);
});

test('and takes types, and asks where its header is rather than lose a row', async () => {
  const file = project.write({ 'd.csv': 'price,,\n1.10,Pune,IN\n2.20,Oslo,NO\n' }).path('d.csv');
  const read = (types: object) => Frame.fromCsv(file, { headerLine: 1, types });
  expect((await read({ price: 'numeric' })).sum('price')).toBe('3.30');
  await expect(read({ prise: 'numeric' })).rejects.toThrow('Did you mean "price"?');
  await expect(read({ price: 'money' })).rejects.toThrow('must be text, bool');
  project.write({ 'd.csv': 'name,,\nAsha,Pune,IN\nBo,Oslo,NO\n' });
  await expect(Frame.fromCsv(file)).rejects.toThrow('"headerLine": 1 if it names the columns');
});

describe('with no server to ask', () => {
  const read = (content: string, types = {}) =>
    Frame.fromCsv(project.write({ 'e.csv': content }).path('e.csv'), { types });
  const uuid = 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11';

  test.each([
    ['numeric', ['9.50', '1.5E+3', '1e-7', '007.5', '-0.0', '-0.25', 'NaN']],
    ['int8', ['9', '010', '-0']],
    ['int4', ['-0', '-01']],
    ['float8', ['0.0', '0e5', '-Infinity', '1e308']],
    ['uuid', [uuid, `{${uuid}}`, uuid.replaceAll('-', '')]],
  ])('a %s is what a query would give', async (type, cells) => {
    const frame = await read(`v\n${cells.join('\n')}\n`, { v: type });
    const rows = await project.sql(`SELECT unnest($1::${type}[]) AS v`, [cells]);
    expect([...frame]).toEqual(rows);
  });

  test.each([
    ['uuid', 'nope'],
    ['float8', '1e999'],
    ['float8', '-0.1e-999'],
  ])('a %s is not read from %s', async (type, cell) => {
    await expect(read(`v\n${cell}\n`, { v: type })).rejects.toMatchObject({
      code: 'csv_invalid',
      line: 2,
    });
  });

  test('a field may be named as a system column is', async () => {
    expect([...(await read('xmin,Xmin,xmax\n1,2,3\n'))]).toEqual([{ xmin: 1, xmin2: 2, xmax: 3 }]);
  });
});

test('what can be read only once is refused', async () => {
  execFileSync('mkfifo', [project.path('pipe')]);
  await expect(Frame.fromCsv(project.path('pipe'))).rejects.toThrow('it is not a regular file');
});

const prelude = `
  import { connect, from } from 'poi-pg';
  import { decimal, Frame } from 'poi-pg/frame';
  import { irisCsv } from './autogen/csv/Iris.js';
  import type { ShopId } from './autogen/keys.js';
  import { price, species } from './autogen/lenses.js';
  import { Order } from './models/Order.js';
  import { Shop } from './models/Shop.js';
  const db = connect();
  const orders = await Frame.fromQuery(db, from(Order));
  const shops = await Frame.fromQuery(db, from(Shop));
  const names = shops.select('id', 'name').rename({ id: 'shopId' });
  const iris = await irisCsv.read();
  const loose = await Frame.fromCsv('a.csv');
`;

const accepted = [
  `exactly<number[]>()(iris.rename({ species: 'sepalLength', sepalLength: 'species' }).column('species'), true)`,
  `loose.rename({ a: 'b' }).derive('c', () => 1).join(names, 'shopId'); names.join(loose, 'shopId')`,
  `exactly<{ shopId: ShopId; name: string }[]>()([...names], true)`,
  `exactly<{ price: string; total: string }[]>()([...orders.select('price').derive('total', (o) => decimal.times(price.get(o), 2))], true)`,
  `exactly<{ units: number | null }[]>()([...orders.select('units').derive('units', (o) => o.units || undefined)], true)`,
  `exactly<{ shopId: ShopId; a: string; b: number | null; c: number }[]>()([...orders.groupBy('shopId').aggregate({ a: (g) => g.sum('price'), b: (g) => g.max('units'), c: (g) => g.length })], true)`,
  `exactly<string | null>()(orders.sum('price'), true)`,
  `exactly<string[]>()(orders.join(names, 'shopId').sort(['price', 'desc'], 'name').column('name'), true)`,
  `exactly<(string | null)[]>()(orders.leftJoin(names, 'shopId').toColumns().name, true)`,
  `exactly<number[]>()(orders.filter((o): o is typeof o & { units: number } => o.units !== null).column('units'), true)`,
  `exactly<string[]>()(iris.derive('kind', (row) => species.get(row)).column('kind'), true)`,
  `for await (const row of irisCsv.stream()) exactly<number>()(row.sepalLength, true)`,
  `loose.groupBy('a').aggregate({ n: (g) => g.sum('b') }).sort('n'); loose.join(loose, 'a').select('b')`,
  `exactly<{ a: number | null }[]>()([...Frame.fromRows([] as { a?: number }[])], true)`,
];

const refused = [
  [`iris.select('petal')`, 'petal'],
  [`iris.drop('species').column('species')`, 'species'],
  [`iris.filter((row) => row.petal > 1)`, 'petal'],
  [`iris.derive('x', (row) => price.get(row))`, 'price'],
  [`iris.sum('seen')`, 'seen'],
  [`shops.sort('tags')`, 'tags'],
  [`iris.rename({ species: 'kind', petal: 'x' })`, 'never'],
  [`orders.groupBy('shopId').aggregate({ n: (g) => g.length }).column('price')`, 'price'],
  [`orders.join(shops, 'id')`, 'has another type in each frame'],
  [`Frame.fromRows([{ n: 1 }]).join(Frame.fromRows([{ n: '1' }]), 'n')`, 'has another type'],
  [`iris.rename({ species: 'plot' })`, 'Two columns would be named'],
  [`iris.rename({ species: 'x', plot: 'x' })`, 'Two columns would be named'],
  [`iris.derive('left' as 'left' | 'right', () => 1).column('left')`, 'left'],
  [`orders.join(shops.derive('shopId', (s) => s.id), 'shopId')`, 'Both frames have'],
  [`await Frame.fromQuery(db, from(Shop).select((s) => s.name))`, 'object'],
];

test('columns have their types, and one that is not there does not compile', async () => {
  const statements = [...accepted, ...refused.map(([code]) => code)];
  const complaintOf = await compileEach(project, prelude, statements);
  for (const code of accepted) expect.soft(complaintOf(code), code).toBe('');
  for (const [code, word] of refused) expect.soft(complaintOf(code), code).toContain(word);
});
