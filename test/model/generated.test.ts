// Rules and hooks never see a generated column's old value.
import { allRows, defineModel, defineTable, lens } from 'poi-pg';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { faults } from './shop.js';

const project = await Project.withSchema(`
  create table lines (
    id serial primary key, price numeric(6, 2) not null, qty int not null, note text,
    total numeric(8, 1) not null generated always as (price * qty) stored);
  create table boxes (id serial primary key, side int not null, area int generated always as (side * side) stored);
  create function grow() returns trigger language plpgsql as $$ begin new.side := new.side + 1; return new; end $$;
  create trigger grow before update on boxes for each row execute function grow();`);
const { Line, Box } = await project.models();
const db = project.connect();

test('a rule judges the new value, in every kind of update', async () => {
  const Capped = defineModel(Line.table, {
    strictValidations: (v) => [
      v.custom('qty', (line) => Number(line.total ?? 0) > 100 && 'Too much'),
    ],
  });
  const line = await Capped.create(db, { price: '10', qty: 1 });
  const { id } = line;
  for (const write of [
    () => Capped.update(db, id, { qty: 500 }),
    () => Capped.updateWhere(db, allRows, (l) => ({ qty: l.qty.times(500) })),
    () => Capped.save(db, lens('qty').set(line, 500)),
    () => Capped.upsert(db, { id, price: '10', qty: 500 }, { on: 'id' }),
  ])
    expect(await faults(write())).toEqual(['qty:custom']);
  expect(await Capped.validate(db, { ...line, qty: 500 })).toMatchObject([{ code: 'custom' }]);
  await Line.update(db, id, { qty: 500 });
  expect(await Capped.update(db, id, { qty: 1 })).toEqual(line);
});

test('hooks see it as it will be stored, or not at all', async () => {
  const seen = [];
  const Watched = defineModel(Line.table, {
    beforeValidate: ({ total }) => void seen.push(total),
    beforeSave: (line) => ({ ...line, note: String(line.total) }),
  });
  const { id } = await Line.create(db, { price: '1', qty: 100 });
  expect(await Watched.update(db, id, { price: '0.126' })).toMatchObject({
    total: '13.0',
    note: '13.0',
  });
  await Watched.update(db, id, { note: 'x' });
  expect(seen).toEqual([undefined, '13.0']);
});

test('a unique rule goes by the new value', async () => {
  const Unique = defineModel(Line.table, { strictValidations: (v) => [v.unique('total')] });
  const [, { id }] = await Line.createMany(
    db,
    [7, 8].map((qty) => ({ price: '1', qty })),
  );
  expect(await faults(Unique.update(db, id, { qty: 7 }))).toEqual(['total:unique']);
});

test('it is absent where a trigger may still change the row, or older generated code lacks its SQL', async () => {
  const { expression: _, ...total } = Line.table.columns.total;
  const older = defineTable({ ...Line.table, columns: { ...Line.table.columns, total } });
  const seen = [];
  const watching = (table, field) =>
    defineModel(table, {
      strictValidations: (v) => [v.custom('id', (row) => void seen.push(row[field]))],
    });
  await watching(Box.table, 'area').update(db, (await Box.create(db, { side: 1 })).id, { side: 2 });
  await watching(older, 'total').update(db, (await Line.create(db, { price: '1', qty: 1 })).id, {
    qty: 2,
  });
  expect(seen).toEqual([undefined, undefined]);
});
