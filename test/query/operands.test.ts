// What a condition's values may hold, and how long and deep a query may be.
import { exists, from, literal, many, sql, unvalidated } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';

const project = await Project.withSchema(`
  create type spot as (x int, y int);
  create table docs (id int primary key, parent_id int references docs, meta jsonb, tags text[], spot spot, spots spot[]);
  insert into docs (id, meta) values (1, '{"owner": "a"}'), (2, '{"owner": "b"}'), (3, '{"owner": null}');`);
const { Doc } = await project.models();
const statements: string[] = [];
const db = project.connect({ onQuery: ({ sql }) => statements.push(sql) });

describe('undefined inside an operand', () => {
  class Search {
    owner = undefined;
  }
  const meta = { owner: undefined };
  const shared = sql`meta @> ${sql.json(meta)}`;
  const remove = (filter) => () => Doc.deleteWhere(db, filter);

  test.each([
    ['owner', remove((d) => d.meta.contains(meta))],
    ['a.0.owner', remove((d) => d.meta.contains({ a: [meta] }))],
    ['owner', remove((d) => d.meta.contains(new Search()))],
    ['owner', remove((d) => d.meta.contains({ toJSON: () => meta }))],
    ['owner', remove((d) => d.meta.contains({ owner: () => 'a' }))],
    ['owner', remove((d) => d.meta.containedBy(meta).not())],
    ['owner', remove((d) => d.meta.json('a').ne(meta))],
    ['0.owner', remove((d) => d.meta.notIn([meta]))],
    ['owner', remove((d) => d.meta.coalesce(meta).eq({}))],
    ['1', remove((d) => d.tags.overlaps(['a', undefined]))],
    ['0', remove((d) => d.tags.eq(new Array(1)))],
    ['y', remove((d) => d.spot.eq({ x: 1, y: undefined }))],
    ['y', remove((d) => d.spots.has({ x: 1, y: undefined }))],
    ['owner', remove({ meta })],
    ['owner', remove((d) => sql`${d.meta} = ${meta}`)],
    ['owner', remove((d) => d.meta.contains(sql.json(meta).cast('jsonb')))],
    ['owner', remove((d) => d.id.gt(0).and(shared))],
    ['owner', () => db.all(from(Doc).select((d) => d.meta.contains(meta)))],
    ['owner', () => db.execute(sql`delete from docs where meta @> ${meta}`)],
    ['owner', () => db.execute(sql`delete from docs where ${shared}`)],
    ['owner', () => db.execute(sql`delete from docs where ${meta}::jsonb <@ meta`)],
  ])('is refused, with its path: %s (%#)', async (path, work) => {
    statements.length = 0;
    await expect((async () => work())()).rejects.toMatchObject({
      code: 'value_invalid',
      message: expect.stringContaining(` at "${path}".`),
    });
    expect(statements).toEqual([]);
  });

  test('is not null, which can be looked for', async () => {
    expect(await Doc.count(db, (d) => d.meta.contains({ owner: null }))).toBe(1);
  });

  test('is still left out of a value that is written', async () => {
    const write = unvalidated.update(Doc).set({ meta: { owner: 'a', note: undefined } });
    expect(await db.all(write.where((d) => d.id.eq(1)).returning((d) => d.meta))).toEqual([
      { owner: 'a' },
    ]);
    expect(await db.one(sql`select ${sql.json(meta)}::jsonb as a, ${meta}::jsonb as b`)).toEqual({
      a: {},
      b: {},
    });
  });
});

describe('long and deep queries', () => {
  const upTo = (length: number) => Array.from({ length }, (_, index) => index + 2);
  const repeat = (times: number, step, start) => upTo(times).reduce(step, start);

  test('a chain of and() or of or() is flat, however it was built', async () => {
    const long = 20_000;
    expect(
      await Doc.count(db, (d) => repeat(long, (c, n) => c.or(d.id.eq(n)), literal(false))),
    ).toBe(2);
    expect(
      await Doc.count(db, (d) => repeat(long, (c, n) => d.id.ne(n).and(c), literal(true))),
    ).toBe(1);
  });

  test('and() and or() keep their grouping', () => {
    const query = from(Doc).where((d) =>
      d.id
        .eq(1)
        .or(d.id.eq(2))
        .and(d.id.eq(3).and(d.id.eq(4).or(d.id.eq(5)).not())),
    );
    expect(
      query
        .toSql()
        .text.replace(/.* WHERE /, '')
        .replace(/\("docs"."id" = \$(\d)\)/g, '$1'),
    ).toBe('(1 OR 2) AND 3 AND (NOT (4 OR 5))');
  });

  const docs = from(Doc);
  const expressions = {
    'and, or': (n) =>
      docs.where((d) => repeat(n, (c, i) => (i % 2 ? c.and(true) : c.or(false)), d.id.gt(0))),
    not: (n) => docs.where((d) => repeat(n, (c) => c.not(), d.id.gt(0))),
    plus: (n) => docs.select((d) => repeat(n, (e) => e.plus(1), d.id)),
    coalesce: (n) => docs.select((d) => repeat(n, (e) => e.coalesce(1), d.id)),
    fragments: (n) => docs.where(() => repeat(n, (c) => sql`${c} or false`, sql`true`)),
  };
  const nested = (n: number) =>
    n === 0 ? docs : docs.where((d) => exists(nested(n - 1)).or(d.id.gt(0)));
  const subqueries = {
    limit: (n) => repeat(n, (q) => q.limit(5), docs),
    intersect: (n) => repeat(n, (q) => q.intersect(docs), docs),
    exists: nested,
  };

  test.each([
    ...Object.entries(expressions).map(([name, build]) => [name, 1000, build] as const),
    ...Object.entries(subqueries).map(([name, build]) => [name, 100, build] as const),
  ])('%s works %i deep, and far deeper it names the limit', async (_, limit, build) => {
    expect(await db.all(build(limit))).toHaveLength(3);
    await expect((async () => db.all(build(limit * 50)))()).rejects.toMatchObject({
      code: 'query_invalid',
      message: expect.stringContaining('1,000 levels of expressions or 100 of subqueries'),
    });
  });

  test.each([
    ['a shape', () => db.all(docs.select((d) => repeat(50_000, (inner) => ({ inner }), d.id)))],
    ['nested rows', () => db.all(repeat(2000, (q) => docs.select(() => many(q)), docs))],
    [
      'relations',
      () =>
        Doc.filter(
          db,
          {},
          repeat(20_000, (parent) => ({ with: { parent } }), {}),
        ),
    ],
  ])('%s too deep for the call stack names the limit', async (_, work) => {
    await expect((async () => work())()).rejects.toThrow('nested too deeply');
  });
});
