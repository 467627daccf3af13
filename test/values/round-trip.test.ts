import fc from 'fast-check';
import pg from 'pg';
import { sql } from 'poi-pg';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { generateFrom, refusal } from '../generate/support.js';
import { declarations, values } from './arbitraries.js';

const globalParsers = () =>
  Object.values(pg.types.builtins).map((oid) => pg.types.getTypeParser(oid));
const parsersBefore = globalParsers();

const types = Object.keys(values);
const { project } = await generateFrom(`${declarations}
  CREATE TABLE shelves (id serial PRIMARY KEY);
  CREATE TABLE boxes (id serial PRIMARY KEY, shelf_id int NOT NULL REFERENCES shelves);
  CREATE TABLE samples (id serial PRIMARY KEY, box_id int REFERENCES boxes, ${types.map((type, index) => `c${index} ${type}`)});
  CREATE TABLE instants (id serial PRIMARY KEY, zoned timestamptz, wall timestamp, both_ways tstzrange, many timestamp[]);
  INSERT INTO shelves DEFAULT VALUES;`);
const { Shelf, Box, Sample, Instant } = await project.models();
const [{ database }] = await project.sql('SELECT current_database() AS database');
const fieldOf = (type: string) => `c${types.indexOf(type)}`;
const row = fc.record(Object.fromEntries(types.map((type) => [fieldOf(type), values[type]])), {
  noNullPrototype: true,
});
const seed = Number(process.env.POI_SEED ?? 20260105);

/** Microseconds since 1970, from 4000 BC to beyond the last `Date`. */
const microseconds = fc.oneof(
  fc.bigInt(-188n * 10n ** 15n, 92n * 10n ** 17n),
  fc.bigInt(-(2n ** 52n), 2n ** 52n),
);

afterAll(() => {
  vi.unstubAllEnvs();
});

describe.each([
  ['UTC', 'UTC', 'ISO, MDY'],
  ['Pacific/Kiritimati', 'America/St_Johns', 'SQL, DMY'],
  ['America/Los_Angeles', 'Asia/Kathmandu', 'German'],
  ['Australia/Lord_Howe', 'Europe/Amsterdam', 'Postgres, YMD'],
])(
  'in a process in %s, with a server in %s and DateStyle %s',
  (processZone, serverZone, dateStyle) => {
    const connect = async () => {
      vi.stubEnv('TZ', processZone);
      const settings = [
        `TimeZone = '${serverZone}'`,
        `DateStyle = '${dateStyle}'`,
        'IntervalStyle = sql_standard',
        'extra_float_digits = -3',
        'bytea_output = escape',
        "lc_monetary = 'C'",
      ];
      await project.sql(
        settings.map((setting) => `ALTER DATABASE ${database} SET ${setting};`).join(''),
      );
      return project.connect();
    };

    test('what is written is what is read: at top level, and in relations two deep', async () => {
      const db = await connect();
      const survives = fc.asyncProperty(row, async (input) => {
        const box = await Box.create(db, { shelfId: 1 });
        const created = await Sample.create(db, { ...input, boxId: box.id });
        const wanted = { ...input, id: created.id, boxId: box.id };
        expect(created).toEqual(wanted);
        const shelf = await Shelf.findByPk(db, 1, {
          with: { boxes: { where: { id: box.id }, with: { samples: true } } },
        });
        expect(shelf.boxes[0].samples).toEqual([wanted]);
        const blank = await Sample.create(db, {});
        expect(await Sample.update(db, blank.id, input)).toEqual({
          ...input,
          id: blank.id,
          boxId: null,
        });
      });
      await fc.assert(survives, {
        seed: seed + processZone.length,
        numRuns: 40,
        endOnFailure: true,
      });
    });

    test('a timestamp that the server made is the right moment, and goes back to the microsecond', async () => {
      const db = await connect();
      const survives = fc.asyncProperty(microseconds, async (since) => {
        const [days, rest] = [since / 86_400_000_000n, since % 86_400_000_000n];
        const { id } = await db.one(sql`
        INSERT INTO instants (zoned, wall, both_ways, many)
        SELECT wall AT TIME ZONE 'UTC', wall, tstzrange(wall AT TIME ZONE 'UTC', 'infinity'), ARRAY[wall, '-infinity']
        FROM (SELECT timestamp 'epoch' + ${`${days} days`}::interval + ${`${rest / 1_000_000n} seconds`}::interval
          + ${`${rest % 1_000_000n} microseconds`}::interval AS wall) made
        RETURNING id`);
        const { id: _, ...read } = await Instant.findByPk(db, id);
        const milliseconds = Math.min(
          Number((since - (((since % 1000n) + 1000n) % 1000n)) / 1000n),
          8.64e15,
        );
        expect([read.zoned.getTime(), read.wall.getTime()]).toEqual([milliseconds, milliseconds]);

        const copy = await Instant.create(db, read);
        const texts = await db.all(
          sql`SELECT DISTINCT (zoned, wall, both_ways, many)::text FROM instants WHERE id IN (${id}, ${copy.id})`,
        );
        expect(texts).toHaveLength(1);
        expect(await Instant.exists(db, { id, zoned: read.zoned, wall: read.wall })).toBe(true);
      });
      await fc.assert(survives, { seed, numRuns: 60 });
    });
  },
);

describe('a timestamp that has been copied', () => {
  const stored = [
    '2024-05-06 07:08:09.123456',
    '0044-03-15 12:00:00.000001 BC',
    '12345-01-01 00:00:00.5',
    'infinity',
  ];
  const textOf = async (db: ReturnType<typeof project.connect>, id: number) =>
    (await db.one(sql`SELECT wall::text FROM instants WHERE id = ${id}`)).wall;

  test.each(stored)('%s is kept by a clone that is saved, and by JSON', async (text) => {
    const db = project.connect();
    const { id } = await db.one(
      sql`INSERT INTO instants (wall) VALUES (${text}::text::timestamp) RETURNING id`,
    );
    const read = await Instant.findByPk(db, id);
    await Instant.save(db, structuredClone(read));
    expect(await textOf(db, id)).toBe(text);
    const { value } = await Instant.insertSchema['~standard'].validate(
      JSON.parse(JSON.stringify({ wall: read.wall })),
    );
    expect(await textOf(db, (await Instant.create(db, value)).id)).toBe(text);
  });

  test('loses its microseconds once it is changed', async () => {
    const db = project.connect();
    const { id, wall } = await db.one(
      sql`INSERT INTO instants (wall) VALUES ('2024-05-06 07:08:09.123456') RETURNING id, wall`,
    );
    wall.setUTCSeconds(10);
    await Instant.update(db, id, { wall });
    expect(await textOf(db, id)).toBe('2024-05-06 07:08:10.123');
  });
});

test.each(['json', 'jsonb'])('%s keeps a number beyond the range of a double', async (type) => {
  const [db, field] = [project.connect(), fieldOf(type)];
  const stored = '{"huge": -1e400, "tiny": 1e-400}';
  const [{ id }] = await project.sql(`INSERT INTO samples (${field}) VALUES ($1) RETURNING id`, [
    stored,
  ]);
  const read = await Sample.findByPk(db, id);
  expect(read[field]).toEqual({ huge: -Number.MAX_VALUE, tiny: 0 });
  await Sample.save(db, { ...read, [field]: { ...read[field], more: 1 } });
  expect(
    await project.sql(`SELECT ${field}::jsonb - 'more' = $1 AS kept FROM samples WHERE id = $2`, [
      stored,
      id,
    ]),
  ).toEqual([{ kept: true }]);
});

test.each([
  ['int4', 1.5],
  ['int8', 2 ** 53],
  ['text', 'a\0b'],
  ['text', '\ud83c'],
  ['bool', 'true'],
  ['label', 'other'],
  ['bytea', 'ff'],
  ['timestamptz', new Date(NaN)],
  ['timestamptz', '2024-01-01'],
  ['date', new Date(0)],
  ['jsonb', { a: NaN }],
  ['jsonb', [new Map()]],
  ['jsonb', { a: 1n }],
  ['text[]', 'a'],
  ['int4[]', ['a']],
  ['text[][]', [['a'], []]],
  ['outer_pair', { stray: 1 }],
  ['tstzrange', { lower: null }],
])('%s refuses %o, and never stores something else', async (type, value) => {
  const field = fieldOf(type);
  expect(await refusal(Sample.create(project.connect(), { [field]: value }))).toEqual([
    expect.stringMatching(`^${field}: `),
  ]);
});

test("pg's global parsers are as they were", async () => {
  expect(globalParsers()).toEqual(parsersBefore);
  expect(await project.sql("SELECT '{1.5}'::numeric[] AS rounded")).toEqual([{ rounded: [1.5] }]);
});
