import fc from 'fast-check';
import { copyOut, PoiError, sql, unvalidated } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { faults, refusal } from '../model/shop.js';
import { Project } from '../support/project.js';

const project = await Project.withSchema(
  `create type wrapper as (doc jsonb);
   create table notes (
     id serial primary key, title text, doc jsonb, verbatim json,
     docs jsonb[], wrapped wrapper, numbers int[], by_zod jsonb, by_valibot jsonb, copied jsonb,
     file bytea, texts text[]
   );`,
  {
    'codecs.ts': `
      import * as v from 'valibot';
      import { z } from 'zod';
      export const byZod = z.json();
      export const byValibot: v.GenericSchema = v.lazy(() => v.union([v.number(), v.array(byValibot)]));
      export const copied = { decode: (list: unknown[]) => [...list], encode: (list: unknown[]) => [...list] };`,
    'poi.config.json': JSON.stringify({
      columns: {
        'notes.by_zod': 'codecs.ts#byZod',
        'notes.by_valibot': 'codecs.ts#byValibot',
        'notes.copied': 'codecs.ts#copied',
      },
    }),
    'queries/echo.sql': 'select (:doc::jsonb)::text as doc, :numbers::int[] as numbers',
  },
);
const { Note } = await project.models();
const { echo } = await project.import('autogen/queries/echo.ts');
const db = project.connect({ poolSize: 1 });

const arrayText = (depth: number, core = '1') => '['.repeat(depth) + core + ']'.repeat(depth);
const array = (depth: number, core?: string) => JSON.parse(arrayText(depth, core));
const object = (depth: number) => JSON.parse(`${'{"a":'.repeat(depth)}null${'}'.repeat(depth)}`);
const issuesOf = async (input: object) =>
  (await Note.insertSchema['~standard'].validate(input)).issues;
const storedText = async (column: string, id: number) =>
  (await project.sql(`select ${column}::text as text from notes where id = ${id}`))[0].text;

async function failure(work: () => unknown) {
  const error = await (async () => await work())().then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(PoiError);
  return error;
}

describe('nesting', () => {
  const writes: Record<string, (field: string, value: unknown) => unknown> = {
    create: (field, value) => Note.create(db, { [field]: value }),
    createMany: (field, value) => Note.createMany(db, [{ [field]: value }]),
    update: async (field, value) =>
      Note.update(db, (await Note.create(db, {})).id, { [field]: value }),
    save: async (field, value) => Note.save(db, { ...(await Note.create(db, {})), [field]: value }),
    'an object filter': (field, value) => Note.count(db, { [field]: value }),
    'a condition': (field, value) => Note.count(db, (n) => n[field].eq(value)),
    'the sql tag': (field, value) =>
      db.one(sql`select count(*) from notes where ${sql.identifier(field)} = ${value}`),
    knex: (field, value) => db.knex('notes').insert({ [field]: value }),
    'an SQL file': (field, value) => db.one(echo({ doc: 1, numbers: [], [field]: value })),
    COPY: (field, value) => unvalidated.copy(db, Note, [{ [field]: value }]),
  };

  test.each(Object.entries(writes))('%s works up to each limit, and names it', async (_, write) => {
    await write('numbers', array(6));
    for (const value of [array(7), array(10_000), object(10_000)]) await write('doc', value);
    for (const depth of [7, 3000])
      expect((await failure(() => write('numbers', array(depth)))).message).toMatch('6 array dim');
    for (const value of [array(10_001), object(10_001), array(100_000)])
      expect((await failure(() => write('doc', value))).message).toMatch('10,000 levels');
  });

  test("knex's own recursion is explained", async () => {
    const doc = object(50_000);
    const queries = [
      () => db.knex('notes').where({ doc }),
      () => db.all(db.knex('notes').whereIn('doc', [doc])),
      () => db.knex.raw('select ?::jsonb', [doc]),
    ];
    for (const query of queries) expect((await failure(query)).message).toMatch('10,000 levels');
  });

  test('an input schema gives an issue', async () => {
    const deep = array(50_000);
    expect(await issuesOf({ numbers: array(3000) })).toMatchObject([
      { path: ['numbers'], message: 'Numbers has more than the limit of 6 array dimensions' },
    ]);
    const inputs = [
      ...['doc', 'verbatim', 'byZod', 'byValibot', 'copied'].map((field) => ({ [field]: deep })),
      { docs: [deep] },
      { wrapped: { doc: deep } },
      { byZod: array(9000) },
      { byValibot: array(9000) },
    ];
    for (const input of inputs) {
      expect(await issuesOf(input)).toMatchObject([
        { path: Object.keys(input), message: expect.stringContaining('10,000 levels') },
      ]);
    }
    expect(await issuesOf({ doc: array(10_000), byZod: array(100) })).toBeUndefined();
    expect(await issuesOf({ doc: ['\\', '"', '['.repeat(30_000)] })).toBeUndefined();
  });

  test('a deep value is written as JSON.stringify writes a shallow one', async () => {
    const odd = [new Date(0), undefined, () => 1, Object('s'), { toJSON: (key: string) => key }];
    const part = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(...odd));
    const bury = (core: unknown) => Array.from({ length: 7000 }).reduce((inner) => [inner], core);
    fc.assert(
      fc.property(fc.oneof(fc.array(part), fc.dictionary(fc.string(), part)), (core) => {
        expect(sql.json(bury(core)).toSql().values).toEqual([
          arrayText(7000, JSON.stringify(core)),
        ]);
      }),
      { seed: 13, numRuns: 30 },
    );
    for (const core of [NaN, 1n, new Map()])
      expect(await faults(Note.create(db, { doc: bury(core) }))).toEqual(['doc:type']);
  });

  test('a stored document past the limit can be read, saved back and replaced', async () => {
    const texts = [arrayText(11_000), arrayText(11_000, `1.10, 1${'0'.repeat(400)}`)];
    for (const text of texts) {
      const [{ id }] = await project.sql(
        `insert into notes (doc, verbatim, copied, docs, wrapped)
         select doc, doc::json, doc, array[doc], row(doc)::wrapper from (select $1::jsonb as doc) given
         returning id`,
        [text],
      );
      const note = await Note.save(db, { ...(await Note.findByPk(db, id)), title: 'kept' });
      await Note.update(db, id, { doc: [...note.doc, 2] });
      expect((await storedText('doc', id)) === `${text.slice(0, -1)}, 2]`).toBe(true);
      for (const column of ['verbatim', 'copied', 'docs[1]', '(wrapped).doc'])
        expect((await storedText(column, id)) === text).toBe(true);
      expect(await faults(Note.update(db, id, { doc: [note.doc] }))).toEqual(['doc:type']);
      const flat = { doc: 1, verbatim: 1, copied: [], docs: [], wrapped: { doc: 1 } };
      expect(await Note.save(db, { ...(await Note.findByPk(db, id)), ...flat })).toMatchObject(
        flat,
      );
    }
  });
});

describe('length', () => {
  const backend = () => db.one(sql`select pg_backend_pid()`);
  const tooLarge = { code: 'value_too_large', message: expect.stringContaining('536,870,888') };

  // One test for all readers, since half a gigabyte takes seconds to arrive.
  test('a value too long to read rejects its query, and the connection goes on', async () => {
    const before = await backend();
    const rows = sql`select 'first' union all select repeat(repeat('x', 1024), 524288) union all select 'last'`;
    await db.transaction(async (tx) => {
      const streaming = () =>
        tx.transaction(async (nested) => {
          for await (const _ of nested.stream(rows));
        });
      expect(await failure(streaming)).toMatchObject(tooLarge);
      expect(await tx.one(sql`select 'after' as word`)).toEqual({ word: 'after' });
    });
    expect(await backend()).toEqual(before);
  });

  test('a value too long to write is refused before anything is sent', async () => {
    const file = new Uint8Array(270_000_000);
    expect(await refusal(Note.create(db, { file }))).toMatchObject([
      { field: 'file', code: 'length', message: tooLarge.message },
    ]);
    expect(await failure(() => sql`select ${file}`)).toMatchObject(tooLarge);
    expect(await failure(() => Note.count(db, { file }))).toMatchObject(tooLarge);
  });

  test('COPY refuses such a value too, and sends large rows out in several pieces', async () => {
    const file = new Uint8Array(270_000_000);
    expect(await failure(() => unvalidated.copy(db, Note, [{ file }]))).toMatchObject(tooLarge);
    const lengths = [];
    for await (const piece of copyOut(
      db,
      sql`select repeat('x', 6000000) from generate_series(1, 3)`,
    ))
      lengths.push(piece.length);
    expect(lengths).toEqual([6_000_001, 6_000_001, 6_000_001]);
  });

  test('values that are too long together are refused', async () => {
    const before = await backend();
    const title = 'x'.repeat(20_000_000);
    const texts = Array(27).fill(title);
    expect(await faults(Note.create(db, { texts }))).toEqual(['texts:length']);
    expect(
      await failure(() => db.one(sql`select ${sql.join([...texts, ...texts])}`)),
    ).toMatchObject({
      code: 'value_too_large',
      message: expect.stringContaining('1 GB'),
    });
    expect(await backend()).toEqual(before);
  });
});
