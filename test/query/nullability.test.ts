// Random queries over rows that are full of NULLs and of keys without a match.
import fc from 'fast-check';
import { generate } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { openClient } from '../support/query.js';
import { serverMajor } from '../support/version.js';

const schema = `
  create table a (k int not null, x int not null, y int);
  create table b (k int not null, x int, y int not null);
  create table empty (k int not null, x int not null, y int not null);
  insert into a values (1, 1, null), (2, 0, 5), (3, 3, null);
  insert into b values (2, null, 0), (3, 3, 3), (4, null, 1);
  create view wide as select a.k, b.x, b.y from a left join b on a.k = b.k;
  create view narrow as select k, a.x, b.y from a join b using (k);`;

const among = fc.constantFrom;
const fill = (template: string, ...parts: fc.Arbitrary<string>[]) =>
  fc.tuple(...parts).map((texts) => template.replace(/#(\d)/g, (_, index) => texts[index]));

function expressions(columns: string[]) {
  const leaf = fc.oneof({ weight: 6, arbitrary: among(...columns) }, among('1', 'null::int'));
  const forms = [
    '#0 + #1',
    'coalesce(#0, #1)',
    'nullif(#0, #1)',
    'greatest(#0, #1)',
    'abs(#0)',
    '#0::text::int',
    'case when #0 > 1 then #1 end',
    'case when #0 is null then 0 else #1 end',
    '(#0 in (1, #1))::int',
    '(#0 between 1 and #1)::int',
    '(#0 > 1 or #1 > 1)::int',
    '(select x from empty where k = #0)',
    '(select count(*) from b z where z.k = #0)::int',
    '(select count(*) from b z where z.k = #0 group by z.y)::int',
    '(array[#0])[#1]',
  ];
  const over = (inner: fc.Arbitrary<string>) =>
    among(...forms).chain((form) => fill(`(${form})`, inner, inner));
  return fc.oneof(leaf, leaf, over(leaf), over(over(leaf)));
}

/** Each gives the columns k, x and y. */
function queries(depth: number): fc.Arbitrary<string> {
  const tables = among('a', 'b', 'empty', 'wide', 'narrow');
  if (depth === 0) return fill('select * from #0', tables);
  const inner = queries(depth - 1);
  const source = fc.oneof(tables, fill('(#0)', inner));
  const one = expressions(['l.k', 'l.x', 'l.y']);
  const two = expressions(['l.k', 'l.x', 'l.y', 'r.k', 'r.x', 'r.y']);
  const join = among('join', 'left join', 'right join', 'full join');
  const total = fill(
    '#0(#1)#2::int',
    among('sum', 'min', 'count', 'avg'),
    one,
    among('', '', ' filter (where l.k > 2)'),
  );
  return fc.oneof(
    fill('select #0 as k, #1 as x, #2 as y from #3 l', one, one, one, source),
    fill(
      'select #0 as k, #1 as x, #2 as y from #3 l #4 #5 r on l.k = r.k',
      two,
      two,
      two,
      source,
      join,
      source,
    ),
    fill('select k, #0 as x, #1 as y from #2 l #3 #4 r using (k)', two, two, source, join, source),
    fill('select * from #0 l natural #1 #2 r', source, join, source),
    fill(
      'select l.k, r.x, t.y from #0 l #1 (#2 r #3 #4 t on r.k = t.k) on l.k = r.k',
      source,
      join,
      source,
      join,
      source,
    ),
    fill(
      'select r.* from #0 l #1 lateral (select l.k, #2 as x, z.y from b z where z.k = l.k) r on true',
      source,
      among('join', 'left join'),
      one,
    ),
    fill(
      'select l.k, #0 as x, #1 as y from #2 l group by #3',
      total,
      total,
      source,
      among('l.k', 'rollup (l.k)', 'grouping sets ((l.k), ())'),
    ),
    fill(
      'select g as k, n as x, 1 as y from (select #0 as g, count(*)::int as n from #1 l group by cube (g)) l',
      among('coalesce(l.x, 0)', 'l.k + 1', '1'),
      source,
    ),
    fill('select #0 as k, #1 as x, 1 as y from #2 l', total, total, source),
    fill(
      'select lag(k) over () as k, (sum(x) over (rows between 1 following and 1 following))::int as x, (rank() over ())::int as y from #0 l',
      source,
    ),
    fill('(#0) #1 (#2)', inner, among('union', 'union all', 'intersect', 'except'), inner),
    fill('with a (y, x, k) as (#0) select * from (select k, x, y from a) l', inner),
    fill('with recursive r as ((#0) union select k, y, x from r) select * from r', inner),
  );
}

test('no NULL arrives in a column that is typed non-null', async () => {
  const samples = fc.sample(queries(3), { seed: 6, numRuns: 600 });
  const project = await Project.withSchema(schema);
  project.write(Object.fromEntries(samples.map((sql, index) => [`queries/q${index}.sql`, sql])));
  expect((await generate(project.options)).brokenFiles).toEqual([]);

  const client = await openClient(project.url ?? '');
  await client.query('set jit = off');
  const seen = { proven: 0, nulls: 0 };
  for (const [index, sql] of samples.entries()) {
    const { rows } = await client.query(sql);
    const generated = project.read(`autogen/queries/q${index}.ts`);
    for (const column of ['k', 'x', 'y']) {
      const proven = generated.includes(`readonly ${column}: number;`);
      const hasNull = rows.some((row) => row[column] === null);
      expect(proven && hasNull, `${column} of ${sql}`).toBe(false);
      seen.proven += Number(proven && rows.length > 0);
      seen.nulls += Number(hasNull);
    }
  }
  await client.end();
  // Typing everything as nullable, or meeting no NULL, would pass too.
  expect(Math.min(seen.proven, seen.nulls)).toBeGreaterThan(300);
});

test('a strict function is nullable exactly if one of its arguments is', async () => {
  const calls = [
    'round(#n::numeric, #n)',
    'left(#t, #n)',
    'btrim(#t, #t)',
    'replace(#t, #t, #t)',
    'date_trunc(#t, now())',
    ...(serverMajor >= 17 ? ['random(#n, #n)'] : []),
  ];
  const cases = calls.flatMap((call) =>
    // Each argument in turn is the nullable one, and then none is.
    call.split('#').map((_, chosen, parts) => {
      let place = 0;
      const sql = call.replace(/#(\w)/g, (_, name) => (place++ === chosen ? `no_${name}` : name));
      return { sql, nullable: chosen < parts.length - 1 };
    }),
  );
  const project = await Project.withSchema(
    `create table given (n int not null, t text not null, no_n int, no_t text);
     insert into given values (1, 'day', null, null);`,
    { 'queries/calls.sql': `select ${cases.map(({ sql }, at) => `${sql} as c${at}`)} from given` },
  );
  const generated = project.read('autogen/queries/calls.ts');
  const { calls: query } = await project.import('autogen/queries/calls.ts');
  const row = await project.connect().one(query());
  for (const [at, { sql, nullable }] of cases.entries()) {
    const typed = new RegExp(`readonly c${at}: \\w+ \\| null;`).test(generated);
    expect([typed, row[`c${at}`] === null], sql).toEqual([nullable, nullable]);
  }
});
