import { defineModel, ValidationError } from 'poi-pg';
import { validate } from 'poi-pg/validate';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const project = await Project.withSchema(
  `create domain amount as numeric check (value >= 0);
   create domain amounts as amount[];
   create type line_item as (label text, cost amount, weights float8[]);
   create type float_range as range (subtype = float8);
   create table rates (rate numeric primary key);
   create table products (
     id serial primary key, name text, price numeric(10, 2) check (price >= 0), exact numeric,
     single float4, double float8, amount amount, grid numeric[][], lists amounts[], item line_item,
     items line_item[], span numrange, floats float_range, spans nummultirange, place point,
     boxes box[], cost numeric, written text, quota int, until timestamptz, doc jsonb
   );`,
  {
    'codecs.ts': `
      export const number = { decode: (text: string) => Number(text), encode: (n: number) => String(n) };
      export const quota = {
        decode: (n: number) => (n < 0 ? Infinity : n),
        encode: (n: number) => (n === Infinity ? -1 : n),
      };`,
    'poi.config.json': JSON.stringify({
      columns: {
        'products.cost': 'codecs.ts#number',
        'products.written': 'codecs.ts#number',
        'products.quota': 'codecs.ts#quota',
      },
    }),
  },
);
const { Product } = await project.models();
const { RateId } = await project.import('autogen/keys.ts');
const db = project.connect();

const range = (lower: unknown, upper: unknown) => ({
  lower,
  upper,
  lowerInclusive: true,
  upperInclusive: false,
});

const inputsWith = (text: string, number: number) => [
  { exact: text },
  { exact: number },
  { single: number },
  { double: number },
  { amount: text },
  {
    grid: [
      ['1', null],
      ['2', text],
    ],
  },
  { lists: [['1'], ['2', text]] },
  { item: { label: 'a', cost: text } },
  { items: [null, { weights: [1, number] }] },
  { span: range('1', text) },
  { floats: range(number, null) },
  { spans: [{ empty: true }, range('1', '2'), range('3', text)] },
  { place: `(1,${text})` },
  { boxes: ['(0,0),(1,1)', `(0,0),(${text},1)`] },
  { cost: text },
  { written: text },
  { doc: { a: [number] } },
];

test.each([
  ['NaN', NaN],
  [' nAn\n', NaN],
  ['Infinity', Infinity],
  ['+inf', Infinity],
  ['\v-INFINITY ', -Infinity],
])('input schemas refuse %j wherever a number can be', async (text, number) => {
  await project.sql('select $1::numeric', [text]);
  for (const input of inputsWith(text, number)) {
    for (const schema of [Product.insertSchema, Product.patchSchema]) {
      const { issues } = await schema['~standard'].validate(input);
      expect(issues, JSON.stringify(input)).toMatchObject([
        { path: Object.keys(input), code: 'type' },
      ]);
    }
  }
  expect(() => RateId(text)).toThrow(ValidationError);
  expect(() => RateId(number)).toThrow('must be a finite number');
});

test('the fault names the part', async () => {
  const errors = await validate(Product, { price: 'NaN', items: [{ cost: 'inf' }], cost: '1e400' });
  expect(errors.map(({ message }) => message)).toEqual([
    'Price must be a finite number',
    'Items has an element that has a field "cost" that must be a finite number',
    'Cost must be a finite number',
  ]);
});

test('finite numbers pass, and so do those words where they are no number', async () => {
  const words = [{ name: 'NaN' }, { item: { label: 'inf', cost: '1' } }, { doc: 'NaN' }];
  for (const input of [...inputsWith('4e1', 40), ...words, { until: 'infinity' }, { quota: -1 }])
    expect(await validate(Product, input), JSON.stringify(input)).toEqual([]);
  expect(RateId('1.5')).toBe('1.5');
});

test('a program may write them on purpose', async () => {
  const row = await Product.create(db, { price: 'NaN', double: -Infinity });
  expect(await Product.update(db, row.id, { single: NaN })).toMatchObject({
    price: 'NaN',
    double: -Infinity,
    single: NaN,
  });
});

test('beforeValidate may set a field to one, but not make one out of what was sent', async () => {
  const Tidied = defineModel(Product.table, {
    beforeValidate: (row: { exact?: string }) => ({
      exact: row.exact?.replaceAll(',', ''),
      double: Infinity,
    }),
  });
  expect(await validate(Tidied, { exact: '1,000' })).toEqual([]);
  expect(await validate(Tidied, { exact: 'N,aN' })).toMatchObject([{ field: 'exact' }]);
});
