import fc from 'fast-check';
import { defineModel, lens, sql } from 'poi-pg';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

const callers = 8;
const own = Array.from({ length: callers }, (_, caller) => `own${caller}`);
const columns = `id serial primary key, slug text not null unique, hits int not null default 0,
  ${own.map((name) => `${name} int not null default 0`)}`;
const project = await Project.withSchema(
  `create table plains (${columns});
   create table locks (${columns}, version int not null);
   create table stamps (${columns}, updated_at timestamptz not null default now());`,
  { 'poi.config.json': '{ "columns": { "locks.version": { "version": true } } }' },
);
const { Plain, Lock, Stamp } = await project.models();
const db = project.connect();
const slugs = ['a', 'b', 'c'];
const increment = (row) => ({ hits: row.hits.plus(1) });
const kinds = ['lens', 'original', 'upsert', 'upsertMany', 'increment', 'transaction', 'save hits'];
const step = fc.record({ kind: fc.constantFrom(...kinds), slug: fc.constantFrom(...slugs) });

async function untilFresh(work) {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (error.code !== 'stale_row') throw error;
    }
  }
}

test.each([
  ['no version', Plain, false],
  ['a hook', defineModel(Plain.table, { beforeSave: async () => {} }), false],
  ['a version column', Lock, true],
  ['the updated_at trigger', Stamp, true],
])(
  'saves, increments and upserts on shared rows lose no change, with %s',
  async (_, model, locks) => {
    await project.sql(`truncate ${model.table.name}`);
    const scripts = fc.sample(fc.array(step, { minLength: 40, maxLength: 40 }), {
      seed: 13,
      numRuns: callers,
    });
    const zero = Object.fromEntries(['hits', ...own].map((field) => [field, 0]));
    const expected = Object.fromEntries(slugs.map((slug) => [slug, { slug, ...zero }]));

    // Each caller has a field of its own in every row, and all of them share `hits`.
    const run = async (script, caller) => {
      const field = own[caller];
      for (const { kind, slug } of script) {
        const read = () => model.findOrCreate(db, { slug }, { on: 'slug' });
        const counted = { increment: 1, transaction: 3, 'save hits': locks ? 1 : 0 }[kind];
        const value = counted === undefined ? ++expected[slug][field] : undefined;
        expected[slug].hits += counted ?? 0;
        const writes = {
          lens: async () => model.save(db, lens(field).set(await read(), value)),
          original: () =>
            read().then((original) =>
              model.save(db, { ...original, [field]: value }, { original }),
            ),
          upsert: () => model.upsert(db, { slug, [field]: value }, { on: 'slug' }),
          upsertMany: () =>
            model.upsertMany(
              db,
              slugs.map((each) => ({ slug: each, [field]: expected[each][field] })),
              { on: 'slug' },
            ),
          increment: async () => model.update(db, (await read()).id, increment),
          transaction: async () => {
            const { id } = await read();
            await db.transaction((tx) =>
              Promise.all([
                model.update(tx, id, increment),
                tx.execute(
                  sql`update ${model} set hits = hits + 1 ${model === Lock ? sql`, version = version + 1` : sql``} where id = ${id}`,
                ),
                model.updateWhere(tx, { slug }, increment),
              ]),
            );
          },
          'save hits': () =>
            read().then((row) => locks && model.save(db, { ...row, hits: row.hits + 1 })),
        };
        await untilFresh(writes[kind]);
      }
    };
    await Promise.all(scripts.map(run));
    expect(await model.filter(db, {}, { orderBy: (row) => row.slug })).toMatchObject(
      Object.values(expected),
    );
  },
);
