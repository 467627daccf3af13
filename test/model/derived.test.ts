// The rules that poi derives from the catalog, held against the server itself.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { atEnd, Project } from '../support/project.js';
import { openClient } from '../support/query.js';

const integer = fc.oneof(
  fc.integer({ min: -3, max: 12 }),
  fc.constantFrom(32767, 32768, -32768, -32769, 2 ** 31, -(2 ** 31)),
);
const big = fc.constantFrom(
  '0',
  ' 7 ',
  '-1',
  '9007199254740992',
  '9007199254740993',
  '9223372036854775807',
  '9223372036854775808',
);
const decimal = fc.oneof(
  fc
    .tuple(
      fc.constantFrom('', '-', '+'),
      fc.constantFrom('', '0', '1', '99', '999', '1000'),
      fc.constantFrom('.0', '.004', '.005', '.5', '.994', '.995'),
    )
    .map((parts) => parts.join('')),
  fc.constantFrom('1e2', '1E-3', '5e3', ' 1 ', 'abc', '', '1,5'),
);
const float = fc.constantFrom(
  0,
  -0,
  0.1,
  0.3,
  0.1 + 0.2,
  0.10000000149011612,
  1,
  -1e-50,
  1e39,
  16777217,
);
const text = fc.string({ unit: fc.constantFrom('a', 'A', 'b', ' ', "'", 'é', '🎵'), maxLength: 5 });
const day = fc.constantFrom(
  '2024-01-01',
  '2024-02-29',
  '2023-02-29',
  '2024-12-31',
  '2025-01-01',
  '0000-01-01',
);
const moment = fc
  .constantFrom(-1, 0, 1, 499, 500)
  .map((offset) => new Date(Date.UTC(2024, 0, 1) + offset));
const mood = fc.constantFrom('calm', 'loud', 'odd');
const uuid = fc.constantFrom(
  'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
  '{A0EEBC999C0B4EF8BB6D6BB9BD380A11}',
  'a0ee-bc99-9c0b-4ef8-bb6d-6bb9-bd38-0a11',
  'a0eebc99',
  '{a0eebc999c0b4ef8bb6d6bb9bd380a11',
);

/** Tables on which poi's verdict must be the server's, both ways. */
const exact = [
  ['a smallint not null, b integer default 3', integer, integer],
  [
    'a integer check (a between 0 and 10), b integer check (b not between 2 and 4)',
    integer,
    integer,
  ],
  ['a integer, b smallint default 5, check (a < b or b is null)', integer, integer],
  [
    'a integer check (a in (1, -2, 3)), b integer check (b not in (0, 1) and not (b > 9))',
    integer,
    integer,
  ],
  ['a integer, b numeric(5,2), check (a <= b)', integer, decimal],
  ['a bigint check (a <> 9007199254740993), b integer check (b > 1.5)', big, integer],
  ['a numeric(5,2) check (a >= 0), b numeric(3) check (b <> 1)', decimal, decimal],
  ['a numeric check (a > 0.004), b numeric(2,2)', decimal, decimal],
  ['a real check (a <= 0.1), b float8 check (b <= 0.3)', float, float],
  ['a real check (a >= 0.1::real), b float8, check (a <> b)', float, float],
  ['a varchar(3) check (length(a) >= 2), b char(2)', text, text],
  [
    "a varchar(2) check (a in ('a', 'a ', '''')), b text check (b <> '' and char_length(b) < 4)",
    text,
    text,
  ],
  ["a text default 'a', b text, check (a = b or (a is null and b is not null))", text, text],
  ["a date check (a >= '2024-02-01'), b date, check (a <= b)", day, day],
  [
    "a timestamptz check (a > '2024-01-01 05:30+05:30'), b timestamp check (b <= '2024-01-01')",
    moment,
    moment,
  ],
  ["a mood check (a <> 'odd'), b boolean, check (b or a = 'calm')", mood, fc.boolean()],
  ['a small, b code', integer, text],
  [
    'a small[], b varchar(2)[]',
    fc.array(fc.option(integer), { maxLength: 2 }),
    fc.array(text, { maxLength: 2 }),
  ],
  ['a uuid, b integer', uuid, integer],
] as const;

/** Tables and values that poi must leave to the server. */
const untranslated = [
  ["a text check (a > 'B'), b text check (b ~ '^[[:alpha:]]*$')", text, text],
  ["a char(3) check (a = 'a'), b char(3) check (length(b) < 2)", text, text],
  ["a citext check (a in ('a', 'b')), b text check (lower(b) = 'a')", text, text],
  ["a timestamptz(0) check (a <= '2024-01-01Z'), b mood check (b < 'odd')", moment, mood],
  ['a numeric check (a::integer = 1), b integer check (b + 1 > 2 or b = 0)', decimal, integer],
  [
    'a numeric(5,2) check (a > 5), b float8 check (b > 5)',
    fc.constantFrom('NaN', 'Infinity', '1_0', '0x10'),
    fc.constantFrom(Number.NaN, Infinity),
  ],
  [
    "a date check (a > '2024-01-01'), b integer",
    fc.constantFrom('today', 'infinity', 'Jan 5 2030', '20240101'),
    integer,
  ],
  [
    'a integer not null check (a > 5), b integer not null',
    integer,
    integer,
    'create trigger fill before insert on $table for each row execute function fill()',
  ],
] as const;

const cases = [...exact, ...untranslated];
const project = await Project.withSchema(`
  create extension citext;
  create type mood as enum ('calm', 'loud', 'odd');
  create domain positive as integer check (value > 0);
  create domain small as positive check (value < 10);
  create domain code as varchar(2) not null default 'a' check (value <> 'b');
  create function fill() returns trigger language plpgsql as $$ begin new.a := 6; new.b := 1; return new; end $$;
  ${cases.map(([columns, , , extra = ''], n) => `create table t${n} (${columns}); ${extra.replace('$table', `t${n}`)};`).join('\n')}`);
const models = await project.models();
const db = project.connect();
const client = await openClient(project.url);
atEnd(() => client.end());

async function serverAccepts(table: string, row: object) {
  const given = Object.entries(row).filter(([, value]) => value !== undefined);
  const values = given.map(([, value]) => (value instanceof Date ? value.toISOString() : value));
  const list =
    given.length > 0
      ? `(${given.map(([name]) => name)}) values (${given.map((_, n) => `$${n + 1}`)})`
      : 'default values';
  return client.query(`insert into ${table} ${list}`, values).then(
    () => true,
    () => false,
  );
}

test.each(cases.map((each, n) => [each[0], n]))('%s', async (_columns, n) => {
  const [, a, b] = cases[n];
  const optional = (value) =>
    fc.oneof({ arbitrary: value, weight: 5 }, fc.constantFrom(null, undefined));
  const verdicts = new Set();
  await fc.assert(
    fc.asyncProperty(fc.record({ a: optional(a), b: optional(b) }), async (row) => {
      const accepted = await serverAccepts(`t${n}`, row);
      const found = await models[`T${n}`].validate(db, row);
      verdicts.add(accepted);
      if (accepted) expect(found).toEqual([]);
      else if (n < exact.length) expect(found).not.toEqual([]);
    }),
    { seed: 20_260_105 + n, numRuns: 200 },
  );
  expect(verdicts).toContain(true);
  if (n < exact.length) expect(verdicts).toContain(false);
});
