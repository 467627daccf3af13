// An integer that its column can't hold, as an id from a URL may be.
import { from, NotFoundError } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';

const schema = `
  create domain tally as integer;
  create table smalls (id smallint primary key, other smallint);
  create table plains (id tally primary key, other integer);
  create table bigs (id bigint primary key, other bigint);
  create table pairs (a integer, b smallint, primary key (a, b));
  insert into smalls values (-32768, null), (32767, 1);
  insert into plains values (-2147483648, null), (2147483647, 1);
  insert into bigs values (-9007199254740991, null), (9007199254740991, 1);`;

async function open(int8: string) {
  const project = await Project.withSchema(schema, { 'poi.config.json': JSON.stringify({ int8 }) });
  return { db: project.connect(), ...(await project.models()) };
}
const modes = {
  string: await open('string'),
  bigint: await open('bigint'),
  number: await open('number'),
};

describe.each([
  ['Small', 'string', 32768],
  ['Small', 'string', -32769],
  ['Plain', 'string', 2 ** 31],
  ['Plain', 'string', '2147483648'],
  ['Plain', 'string', 2 ** 60],
  ['Plain', 'string', 1e20],
  ['Plain', 'string', -1e30],
  ['Big', 'string', '9223372036854775808'],
  ['Big', 'string', '-9223372036854775809'],
  ['Big', 'bigint', 2n ** 63n],
  ['Big', 'number', 2 ** 53],
])('%s, with int8 as %s, and the id %s', (name, mode, id) => {
  const { db, [name]: Model } = modes[mode];

  test('is not found by key', async () => {
    await expect(Model.findByPk(db, id)).rejects.toThrow(NotFoundError);
    await expect(Model.findByPk(db, id, { select: ['id'] })).rejects.toThrow(NotFoundError);
    await expect(Model.update(db, id, { other: null })).rejects.toThrow(NotFoundError);
    await expect(Model.deleteByPk(db, id)).rejects.toThrow(NotFoundError);
  });

  test('matches no filter, and leaves the rest of a list to match', async () => {
    const ids = await db.all(from(Model).select((row) => row.id));
    expect(await Model.filter(db, { id })).toEqual([]);
    expect(await Model.deleteWhere(db, { other: id })).toBe(0);
    expect(await Model.count(db, (row) => row.id.in([id, ...ids]))).toBe(2);
    for (const each of ids) expect(await Model.findByPk(db, each)).toMatchObject({ id: each });
  });

  test('compares as any other number that is not there, also with NULL', async () => {
    const tests = from(Model)
      .orderBy((row) => row.id)
      .select(({ other }) => [
        other.eq(id),
        other.in([id]),
        other.ne(id),
        other.notIn([id]),
        other.lt(id),
        other.isDistinctFrom(id),
      ]);
    expect(await db.all(tests)).toEqual([
      [null, null, null, null, null, true],
      [false, false, true, true, id > 0, true],
    ]);
  });
});

test('a part of a composite key is not found either, and leaves a transaction usable', async () => {
  const { db, Pair } = modes.string;
  await db.transaction(async (tx) => {
    await expect(Pair.findByPk(tx, { a: 1, b: 40_000 })).rejects.toThrow(NotFoundError);
    expect(await Pair.count(tx)).toBe(0);
  });
});

test('what is no integer, or may have been rounded, is still refused', async () => {
  const { db, Plain, Big } = modes.string;
  for (const [Model, id] of [
    [Plain, 1.5],
    [Plain, 'abc'],
    [Big, 2 ** 60],
  ])
    await expect(Model.findByPk(db, id)).rejects.toMatchObject({ code: 'value_invalid' });
});
