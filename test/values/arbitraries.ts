// For each SQL type, values in the one form in which the server gives them back.
import fc, { type Arbitrary } from 'fast-check';

export const declarations = `
  CREATE EXTENSION citext;
  CREATE TYPE label AS ENUM ('', 'NULL', 'a,b', '"', '\\', '{(x)}', ' é ');
  CREATE DOMAIN moments AS timestamptz[];
  CREATE TYPE inner_pair AS (note text, at timestamp);
  CREATE TYPE outer_pair AS (pair inner_pair, labels label[], amount numeric, bytes bytea, doc jsonb);
  CREATE TYPE textrange AS RANGE (subtype = text, collation = "C");`;

const orNull = <T>(value: Arbitrary<T>) => fc.option(value, { freq: 5 });
const arrayOf = <T>(element: Arbitrary<T>) => fc.array(orNull(element), { maxLength: 4 });
const recordOf = (fields: Record<string, Arbitrary<unknown>>) =>
  fc.record(
    Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, orNull(value)])),
    { noNullPrototype: true },
  );
const pad = (number: number) => String(number).padStart(2, '0');

const syntax = fc.constantFrom(
  '"',
  '\\',
  ',',
  '(',
  ')',
  '[',
  ']',
  '{',
  '}',
  ' ',
  '\n',
  "'",
  'NULL',
  ';',
  '=',
  '🎵',
);
const text = fc.oneof(
  fc.string({ unit: syntax, maxLength: 6 }),
  fc.string({ unit: 'binary', maxLength: 6 }).filter((each) => !each.includes('\0')),
);
const label = fc.constantFrom('', 'NULL', 'a,b', '"', '\\', '{(x)}', ' é ');
const int8 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String);
const numeric = fc.oneof(
  fc.tuple(fc.bigInt(), fc.stringMatching(/^\d{1,30}$/)).map(([whole, part]) => `${whole}.${part}`),
  fc.constantFrom('NaN', 'Infinity', '-Infinity', '0'),
);
const between = (min: string, max: string) =>
  fc.date({ min: new Date(min), max: new Date(max), noInvalidDate: true });
const moment = fc.oneof(
  between('-004000-01-01', '+275000-01-01'),
  between('-000002-01-01', '0101-01-01'),
  between('1850-01-01', '2040-01-01'),
);
const date = fc.oneof(
  between('0001-01-01', '9999-12-31').map((day) => day.toISOString().slice(0, 10)),
  fc.constantFrom('infinity', '-infinity', '0044-03-15 BC'),
);
const time = fc
  .tuple(fc.nat(23), fc.nat(59), fc.nat(59))
  .map((parts) => `${parts.map(pad).join(':')}.000001`);
const bytes = fc.uint8Array({ maxLength: 20 });

const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.boolean(),
    text,
    fc.double({ noNaN: true, noDefaultInfinity: true }).filter((number) => !Object.is(number, -0)),
    arrayOf(tie('json')),
    fc.dictionary(fc.oneof(text, fc.constant('__proto__')), orNull(tie('json')), {
      maxKeys: 3,
      noNullPrototype: true,
    }),
  ),
}));

/** Two different bounds, in order. */
function rangeOf<T>(bound: Arbitrary<T>, isBefore: (a: T, b: T) => boolean) {
  const bounded = fc
    .tuple(orNull(bound), orNull(bound), fc.boolean(), fc.boolean())
    .filter(([a, b]) => a === null || b === null || isBefore(a, b))
    .map(([lower, upper, from, to]) => ({
      lower,
      upper,
      lowerInclusive: from && lower !== null,
      upperInclusive: to && upper !== null,
    }));
  return fc.oneof(
    { arbitrary: bounded, weight: 5 },
    { arbitrary: fc.constant({ empty: true }), weight: 1 },
  );
}

function multirangeOf<T>(bound: Arbitrary<T>, compare: (a: T, b: T) => number) {
  return fc
    .uniqueArray(bound, { maxLength: 6, comparator: (a, b) => compare(a, b) === 0 })
    .map((bounds) =>
      bounds
        .sort(compare)
        .flatMap((upper, index) =>
          index % 2 === 1
            ? [{ lower: bounds[index - 1], upper, lowerInclusive: true, upperInclusive: false }]
            : [],
        ),
    );
}

const byBytes = (a: string, b: string) => Buffer.compare(Buffer.from(a), Buffer.from(b));
const innerPair = recordOf({ note: text, at: moment });

/** As `money` is printed under the C locale. */
const dollars = new Intl.NumberFormat('en-US', { style: 'currency', currency: 'USD' });

const elements: Record<string, Arbitrary<unknown>> = {
  int2: fc.integer({ min: -32768, max: 32767 }),
  int4: fc.integer(),
  int8,
  // The shortest digits that mean a float4 are not those of the same number as a float8.
  float4: fc.oneof(
    fc.integer({ min: -99999, max: 99999 }).map((whole) => whole / 100),
    fc.constantFrom(NaN, -0, Infinity),
  ),
  float8: fc.double(),
  numeric,
  money: fc.integer().map((cents) => dollars.format(cents / 100)),
  bool: fc.boolean(),
  text,
  citext: text,
  label,
  uuid: fc.uuid(),
  bytea: bytes,
  timestamp: moment,
  timestamptz: moment,
  date,
  time,
  timetz: time.map((clock) => `${clock}-09:30`),
  interval: time.map((clock) => `-2 years +3 days ${clock}`),
  inet: fc.ipV4(),
  varbit: fc.stringMatching(/^[01]{0,9}$/),
  box: fc.nat(99).map((side) => `(${side},${side}),(0,0)`),
  json,
  jsonb: json,
  moments: arrayOf(moment),
  outer_pair: recordOf({
    pair: innerPair,
    labels: arrayOf(label),
    amount: numeric,
    bytes,
    doc: json,
  }),
  tstzrange: rangeOf(moment, (a, b) => a < b),
  textrange: rangeOf(text, (a, b) => byBytes(a, b) < 0),
  int4multirange: multirangeOf(fc.integer(), (a, b) => a - b),
  textmultirange: multirangeOf(text, byBytes),
};

const twice = <T>(value: Arbitrary<T>) => fc.tuple(value, value);

/** Each type alone and as an array. */
export const values: Record<string, Arbitrary<unknown>> = {
  ...Object.fromEntries(
    Object.entries(elements).flatMap(([type, value]) => [
      [type, orNull(value)],
      [`${type}[]`, orNull(arrayOf(value))],
    ]),
  ),
  'text[][]': twice(twice(orNull(text))),
  'jsonb[][]': twice(twice(json)),
};
