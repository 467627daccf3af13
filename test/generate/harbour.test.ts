import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import {
  besideTests,
  filesIn,
  generateFrom,
  manifestOf,
  refusal,
  relationNames,
  tableNames,
  typeTest,
  writeEverythingBack,
} from './support.js';

const { project } = await generateFrom(besideTests('harbour.sql'));
const m = await project.models();
const db = project.connect();

test('the types are exact, and compile', async () => {
  expect(await project.tsc(typeTest(project, 'harbour.ts'))).toBe('');
});

test('every row can be written back', async () => {
  expect(await writeEverythingBack(project, db)).toEqual({
    rows: 19,
    changedBySave: [],
    changedByInsert: [],
  });
});

describe('hostile names', () => {
  test('each table has its own file, inside the output folder', () => {
    const names = Object.values(tableNames(project));
    const folded = names.map((name) => name.normalize('NFC').toLowerCase());
    expect(new Set(folded).size).toBe(names.length);
    expect(Object.keys(filesIn(project)).sort()).toEqual(
      [
        'index.ts',
        'keys.ts',
        'knex.ts',
        'lenses.ts',
        'manifest.json',
        'types.ts',
        ...names.map((name) => `tables/${name}.ts`),
      ].sort(),
    );
    expect(readdirSync(project.dir).sort()).toEqual([
      'autogen',
      'migrations',
      'models',
      'node_modules',
      'package.json',
      'poi.config.json',
      'tsconfig.json',
    ]);
  });

  test('no name, label, default or comment runs as code', async () => {
    for (const file of ['index', 'keys', 'lenses']) await project.import(`autogen/${file}.ts`);
    const { flagValues } = await project.import('autogen/types.ts');
    expect(flagValues).toEqual(["'; globalThis.injected = 1; '", 'two\nlines', '__proto__', '*/']);
    expect(globalThis).not.toHaveProperty('injected');
    expect(Object.values(filesIn(project)).join()).not.toMatch(/[^\\]@ts-nocheck/);
  });

  test('every table that needs no values takes a row, and finds it again', async () => {
    const models = Object.values<typeof m.Tug>(m).filter(
      ({ table }) => table.columns.id?.default === true && table.name !== 'calls',
    );
    expect(models.length).toBeGreaterThan(25);
    for (const model of models) {
      const texts = Object.entries<{ name: string; type: unknown }>(model.table.columns).filter(
        ([, { type }]) => type === 'text',
      );
      const input = Object.fromEntries(texts.map(([key, { name }]) => [key, name]));
      const row = await model.create(db, input);
      expect(row).toMatchObject(input);
      expect(await model.filter(db, { ...input, id: row.id })).toEqual([row]);
    }
  });

  test("constraints and composite fields can be named like an object's members", async () => {
    expect(await m.Proto.validate(db, { depth: 0 })).toMatchObject([
      { field: 'depth', constraint: '__proto__' },
    ]);
    await m.Proto.create(db, { hasOwnProperty: 'x' });
    expect(await refusal(m.Proto.create(db, { hasOwnProperty: 'x' }))).toEqual([
      'hasOwnProperty: unique',
    ]);
    expect((await m.Survey.findByPk(db, 1)).pair).toEqual({
      __proto: 'p',
      constructor: 'c',
      aB: 1,
      aB2: 2,
    });
    expect(relationNames(project, 'ToString')).toEqual(['constructorThen', 'then']);
  });
});

test('a key of any type finds its row, directly and as a relation', async () => {
  const relations = [
    'cell',
    'route',
    'sealRow',
    'ship',
    'shipByShipName',
    'tariff',
    'tideRow',
    'weight',
  ];
  expect(relationNames(project, 'Call')).toEqual(
    [...relations, 'invoice', 'pilotedByPilot'].sort(),
  );
  const call = await m.Call.findByPk(db, '1', {
    with: Object.fromEntries(relations.map((name) => [name, true])),
  });
  for (const name of relations) {
    const { model, primaryKey } = m.Call.table.relations[name].table();
    expect(await m[model].findByPk(db, call[name][primaryKey[0]])).toEqual(call[name]);
  }
});

test('a part that was never assigned is null, in spite of its NOT NULL domain', async () => {
  const { id } = await m.Survey.create(db, { depths: ['1'] });
  await project.sql('UPDATE surveys SET depths[3] = 3, last.spot = ROW(1, 2) WHERE id = $1', [id]);
  const survey = await m.Survey.findByPk(db, id);
  expect(survey).toMatchObject({ depths: ['1', null, '3'], last: { depth: null } });
  expect(await m.Survey.save(db, survey)).toEqual(survey);
});

const views = manifestOf(project).tables.filter(({ members }) =>
  members?.some(({ of }) => /^(sure|maybe)_/.test(of)),
);

test.each(views)('$of is non-null exactly where that is proven', async ({ name, members = [] }) => {
  const rows = await m[name].filter(db);
  for (const { of, name: field, type } of members) {
    const mayBeNull = of.startsWith('maybe');
    expect({
      of,
      typed: type?.endsWith('| null'),
      seen: rows.some((row) => row[field] === null),
    }).toEqual({ of, typed: mayBeNull, seen: mayBeNull });
  }
});
