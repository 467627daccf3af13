// JavaScript's operators on columns and conditions.
import { buildSync, transformSync } from 'esbuild';
import * as poi from 'poi-pg';
import ts from 'typescript-5';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { node } from '../support/command.js';
import { Project } from '../support/project.js';
import { filters, given, patches, prelude, schema } from './operator-cases.js';

const { allRows, copyOut, exists, from, many, unvalidated, when } = poi;

// The setting is written after the code was generated.
const project = (await Project.withSchema(schema)).configure({ strictExpressions: true });
const { Todo } = await project.models();
const statements: string[] = [];
const strict = project.connect({ onQuery: ({ sql }) => statements.push(sql) });

async function outcomeOf(work: () => Promise<unknown>) {
  statements.length = 0;
  try {
    await work();
    return 'passes';
  } catch (error) {
    const sent = statements.filter((sql) => !/^(BEGIN|ROLLBACK)/.test(sql));
    if (error.code !== 'query_invalid' || sent.length > 0) return `${error} ${sent}`;
    if (
      !/A callback (built|tests|compares|never|spreads)|in JavaScript|possible/.test(error.message)
    )
      return String(error);
    return error.message.includes('strictExpressions') ? 'warns' : 'throws';
  }
}

const esbuild = (options: object) => (code: string) =>
  transformSync(code, { format: 'cjs', ...options }).code;

const compilers = {
  'as written': (code: string) => code.replace(/import (.*) from (.*);/, 'const $1 = require($2);'),
  'as tsx leaves it': esbuild({ keepNames: true, minifyWhitespace: true }),
  minified: esbuild({ minify: true }),
  'minified for ES2019': esbuild({ minify: true, target: 'es2019' }),
  'as tsc leaves it for ES2018': (code: string) =>
    ts.transpile(code, { target: ts.ScriptTarget.ES2018, module: ts.ModuleKind.CommonJS }),
};

describe.each(Object.entries(compilers))('a callback %s', (_, compile) => {
  test.each([
    ['in a filter', filters, (callback) => Todo.count(strict, callback)],
    ['in an update', patches, (callback) => Todo.updateWhere(strict, allRows, callback)],
  ] as const)('%s', async (_, cases, run) => {
    const expected = Object.entries(cases).flatMap(([outcome, sources]) =>
      sources.map((source) => [source, outcome]),
    );
    const callbacks: unknown[] = [];
    const code = `${prelude}\ncallbacks.push(${expected.map(([source]) => source).join(',\n')});`;
    const load = new Function('require', 'exports', 'given', 'callbacks', compile(code));
    load(() => poi, {}, { ...given, Todo }, callbacks);
    const wrong = [];
    for (const [index, [source, outcome]] of expected.entries()) {
      const found = await outcomeOf(() => run(callbacks[index]));
      if (found !== outcome) wrong.push(`${source}: ${found}`);
    }
    expect(callbacks).toHaveLength(expected.length);
    expect(wrong).toEqual([]);
  });
});

describe('every callback that gets columns', () => {
  const todos = from(Todo);
  const insert = unvalidated.insert(Todo).values({ title: 'a' });
  const remove = unvalidated.delete(Todo);
  const grouped = todos.groupBy(({ id, done }) => ({ id, done }));
  /** Each takes a callback that gives a condition, and one that gives a patch. */
  const places = {
    filter: (c) => Todo.filter(strict, c),
    deleteWhere: (c) => Todo.deleteWhere(strict, c),
    page: (c) => Todo.page(strict, c, { limit: 1 }),
    'a model’s orderBy': (orderBy) => Todo.filter(strict, {}, { orderBy }),
    'a relation’s where': (where) => Todo.filter(strict, {}, { with: { children: { where } } }),
    'a relation’s orderBy': (orderBy) =>
      Todo.filter(strict, {}, { with: { children: { orderBy } } }),
    update: (_, patch) => Todo.update(strict, 1, patch),
    updateWhere: (c) => Todo.updateWhere(strict, c, { n: 1 }),
    where: (c) => strict.all(todos.where(c).limit(1).distinct()),
    select: (c) => strict.all(todos.select(c)),
    orderBy: (c) => strict.all(todos.orderBy(c)),
    join: (c) => strict.all(todos.join(Todo, c)),
    'a lateral join': (c) => strict.all(todos.join(() => todos.where(c))),
    groupBy: (c) => strict.all(todos.groupBy(c).select((key) => key)),
    having: (c) => strict.all(grouped.having(c).select((key) => key)),
    'a group’s select': (c) => strict.all(grouped.select(c)),
    'an aggregate': (c) => strict.all(todos.aggregate((all) => all.max(c))),
    'a group’s where': (c) => strict.all(grouped.select((_, rows) => rows.where(c).count())),
    'a subquery': (c) => strict.all(todos.select(() => many(todos.where(c)))),
    'a fragment': (c) => strict.all(poi.sql`select ${exists(todos.where(c))}`),
    'a union': (c) => strict.all(todos.union(poi.cte(todos.where(c)))),
    set: (_, patch) => strict.execute(unvalidated.update(Todo).set(patch).where(allRows)),
    'a write’s where': (c) => strict.execute(remove.where(c)),
    onConflictUpdate: (_, patch) => strict.execute(insert.onConflictUpdate('id', patch)),
    'its where': (c) => strict.execute(insert.onConflictUpdate('id', () => ({ n: 1 }), c)),
    returning: (c) => strict.all(insert.returning(c)),
    chain: (c) => strict.all(insert.returning(c).chain(() => todos)),
    stream: (c) => strict.stream(todos.where(c))[Symbol.asyncIterator]().next(),
    copyOut: (c) => copyOut(strict, todos.where(c))[Symbol.asyncIterator]().next(),
    'a transaction': (c) => strict.readOnly.transaction((tx) => tx.all(todos.where(c))),
  };
  const both = (t) => t.id.eq(1) && t.done.not();

  test.each(Object.entries(places))('is checked: %s', async (_, run) => {
    const certain = () =>
      run(
        (t) => t.id.eq(1) || t.done,
        (t) => ({ done: !t.done }),
      );
    const possible = () =>
      run(
        (t) => both(t),
        (t) => ({ done: both(t) }),
      );
    expect([await outcomeOf(certain), await outcomeOf(possible)]).toEqual(['throws', 'warns']);
  });

  test('is checked: aggregates, and each side of a join', () => {
    const joined = todos.leftJoin(Todo, (a, b) => b.parentId.eq(a.id));
    expect(() => grouped.having((_, g) => g.count().gt(1) || g.max((t) => t.done))).toThrow(
      'a.or(b)',
    );
    expect(() => todos.aggregate((all) => all.sum((t) => t.n) ?? 0)).toThrow('a.coalesce(b)');
    expect(() => joined.where((a, b) => b.done && a.done)).toThrow('a.and(b)');
    expect(() => todos.select((t) => exists(todos) || t.done)).toThrow('a.or(b)');
    expect(() => todos.select((t) => when(t.done, 1).otherwise(2) || t.n)).toThrow('a.or(b)');
    expect(() =>
      todos.select((t) => t.done).where((done) => (done ? poi.sql`a` : poi.sql`b`)),
    ).toThrow('when(done');
  });

  test('can give its rows to a helper, and the outer side of a join is still null', async () => {
    await project.sql(`truncate todos restart identity; insert into todos (title) values ('a')`);
    const pair = (parent, child) => ({ title: { ...parent }.title, child });
    const joined = todos.leftJoin(Todo, (a, b) => b.parentId.eq(a.id));
    expect(await strict.all(joined.select((a, b) => pair(a, b)))).toEqual([
      { title: 'a', child: null },
    ]);
  });
});

test('an update refuses an async callback, whose patch it would never see', async () => {
  await expect(Todo.updateWhere(strict, allRows, async () => ({ n: 1 }))).rejects.toThrow(
    'a promise',
  );
});

test('a statement can still be logged', () => {
  const [query, fragment] = [from(Todo).limit(1), poi.sql`select 1`];
  expect(`${fragment} ${JSON.stringify({ fragment })}`).toBe('[object Object] {"fragment":{}}');
  expect(JSON.stringify(query)).toContain('"title":{}');
});

test('toSql, which has no settings, warns', () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const bare = (t) => t.done && t.id.eq(1);
  from(Todo)
    .where((t) => bare(t))
    .toSql();
  expect(warn.mock.calls.map(([message]) => message)).toEqual([
    expect.stringMatching(/operators\.test\.ts:\d+:\d+: The column Todo\.done was read/),
  ]);
});

describe('an app with default settings', async () => {
  const app = await Project.withSchema(schema);
  const run = (lines: string[]) =>
    app.script(`import { allRows, type Columns, connect } from 'poi-pg';
      import { Todo } from './models/Todo.js';
      const db = connect();
      const attempt = (work: Promise<unknown>) => work.then(console.log, (e) => console.log(e.code, e.message));
      ${lines.join('\n')}
      await db.close();`);
  const rows = () => app.sql('select title, done from todos order by id');

  test('is told what to write, and its rows are untouched', async () => {
    await app.sql(`insert into todos (title, done) values ('Milk', false), ('Tea', true)`);
    const before = await rows();
    const { stdout, stderr } = await run([
      // biome-ignore lint/suspicious/noTemplateCurlyInString: it is code
      'await attempt(Todo.update(db, 1, (t) => ({ title: `${t.title} (copy)` })));',
      'await attempt(Todo.update(db, 1, (t) => ({ done: !t.done })));',
      `await attempt(Todo.updateWhere(db, allRows, (t) => ({ title: t.done ? 'closed' : 'open' })));`,
      'await attempt(Todo.deleteWhere(db, (t) => t.id.eq(1) || t.done.eq(true)));',
      'await attempt(Todo.deleteWhere(db, (t) => t.done && t.id.eq(1)));',
    ]);
    expect(stdout.split('query_invalid ').slice(1)).toEqual([
      expect.stringMatching(/^The column Todo\.title .*\nWrite column\.concat\(/),
      expect.stringContaining('Write t.done.not()'),
      expect.stringContaining('Write when(t.done, "closed").otherwise("open")'),
      expect.stringContaining('Write a.or(b)'),
      expect.stringContaining('Write a.and(b)'),
    ]);
    expect([stderr, await rows()]).toEqual(['', before]);
  });

  test('keeps the check in a minified bundle, and leaves the parser out of a browser’s', async () => {
    const contents = `
      import { from } from 'poi-pg';
      import { Todo } from './models/Todo.js';
      const both = (t) => t.id.eq(1) && t.done;
      from(Todo).where((t) => both(t)).toSql();
      from(Todo).where((t) => t.done || t.pinned);`;
    const bundle = (platform: 'node' | 'browser') =>
      buildSync({
        stdin: { contents, resolveDir: app.dir },
        bundle: true,
        minify: true,
        platform,
        external: platform === 'browser' ? ['pg', 'node:*'] : [],
        write: false,
        logLevel: 'error',
      }).outputFiles[0].text;
    app.write({
      'bundle.cjs': `try { ${bundle('node')} } catch (error) { console.log(error.message) }`,
    });
    const { stdout, stderr } = await node(['bundle.cjs'], app.dir);
    expect(stdout).toContain('Write a.or(b)');
    expect(stderr).toContain('PoiWarning: Possible mistake at the callback');
    expect(bundle('browser')).not.toContain('ecmaVersion');
  });

  test('is warned once for each call site, and keeps working', async () => {
    const { stdout, stderr } = await run([
      'const both = (t: Columns<typeof Todo>) => t.id.eq(1) && t.id.eq(-1);',
      'for (const _ of [1, 2]) await attempt(Todo.deleteWhere(db, (t) => both(t)));',
      'await attempt(Todo.deleteWhere(db, (t) => both(t)));',
      'console.log(await Todo.updateWhere(db, { id: -1 }, (t) => ({ done: both(t) })));',
    ]);
    expect(stdout).toBe('0\n0\n0\n0\n');
    const sites = stderr.matchAll(/PoiWarning: Possible mistake at \S+script-\S+\.ts:(\d+):\d+: /g);
    expect(Array.from(sites, ([, line]) => line)).toEqual(['6', '7', '8']);
  });
});
