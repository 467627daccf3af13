import { expect, test } from 'vitest';
import { Project } from '../support/project.js';

test('a no-break space in a query file is named, unless it is in quotes or a comment', async () => {
  const queries = {
    a: 'select~1',
    b: 'select 1 where true =~:flag',
    c: 'select :n::int, 1~from pg_class',
    d: 'select 1 as~a',
    e: `select '~' as "a~b" -- ~`,
  };
  const files = Object.entries(queries).map(([name, text]) => [
    `queries/${name}.sql`,
    text.replaceAll('~', '\u00a0'),
  ]);
  const project = await Project.create(Object.fromEntries(files));
  const { status, stderr } = await project.poi('generate');
  const found = stderr.matchAll(
    /(\w+): The query has a no-break space \(U\+00A0\).*?queries\/(\S+)/gs,
  );
  expect(
    Array.from(found, ([, level, place]) => `${level} ${place}`),
    stderr,
  ).toEqual(['warning d.sql:1:12', 'error a.sql:1:7', 'error b.sql:1:22', 'error c.sql:1:18']);
  expect(status).toBe(1);
});
