// The files of each tool: which run, in what order, and what `new` writes.
import { rmSync } from 'node:fs';
import { newMigration, status } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { failure, journal, Migrating } from './support.js';

type Files = Record<string, string>;

const empty = (...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, `SELECT '${name}'`]));
const marked = (marker: string, ...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, `${marker}\nSELECT '${name}'`]));
const committed = (sql: string) => `--! Previous: -\n--! Hash: sha1:a\n\n${sql}\n`;

async function holding(files: Files, layout?: string) {
  return (await Migrating.holding(files)).configure({ layout, updatedAtTrigger: false });
}

test.each<[string, Files, string | undefined, string[]]>([
  ['plain files by number', empty('1_a.sql', '10_c.sql', '2-b.sql'), undefined, ['a', 'b', 'c']],
  ['plain files beside pairs, once told', empty('1_a.up.sql', '2_b.sql'), 'plain', ['a', 'b']],
  ["sqlx's two kinds", empty('10_b.up.sql', '10_b.down.sql', '9_a.sql'), 'sqlx', ['a', 'b']],
  ["Supabase's by name", empty('20240101_b.sql', '20231201120000_a.sql'), 'supabase', ['a', 'b']],
  [
    "Atlas's by name",
    empty('2_c.sql', '10_b.sql', '1.1_a.sql', 'atlas.sum'),
    undefined,
    ['a', 'b', 'c'],
  ],
  [
    "Atlas's without a checkpoint that repeats them",
    {
      ...empty('1_a.sql', '3_b.sql', 'atlas.sum'),
      ...marked('-- atlas:checkpoint\n', '2_all.sql'),
    },
    undefined,
    ['a', 'b'],
  ],
  [
    "Atlas's from a checkpoint that replaces them",
    { ...empty('3_b.sql', 'atlas.sum'), ...marked('-- atlas:checkpoint\n', '2_all.sql') },
    undefined,
    ['all', 'b'],
  ],
  ["postgrator's by number", empty('10.do.b.sql', '9.do.sql', '9.undo.sql'), undefined, ['', 'b']],
  ["Hasura's of config v3", empty('default/1700000000000_a/up.sql'), undefined, ['a']],
  ["Hasura's by number", empty('10_b/up.sql', '9_a/up.sql'), 'hasura', ['a', 'b']],
  [
    "graphile-migrate's committed ones",
    { 'committed/000001-a.sql': committed('SELECT 1'), 'current.sql': '-- Enter migration here' },
    undefined,
    ['a'],
  ],
  [
    "Drizzle's by the journal",
    {
      ...empty('0001_c.sql', '0001_b.sql', '0002_a.sql'),
      ...journal('0002_a', '0001_c', '0001_b'),
    },
    undefined,
    ['a', 'c', 'b'],
  ],
  [
    "dbmate's by name",
    marked('-- migrate:up', '10_a.sql', '1_b.sql', '2_c.sql'),
    'dbmate',
    ['a', 'b', 'c'],
  ],
  [
    "dbmate's with any name",
    marked('-- migrate:up', '001.create.sql', '002b.sql'),
    undefined,
    ['create', 'b'],
  ],
  [
    "Flyway's repeatables by description",
    empty('R__aB.sql', 'R__a1.sql', 'R__a_z.sql'),
    undefined,
    ['a_z', 'a1', 'aB'],
  ],
  [
    "node-pg-migrate's of one time by name",
    marked('-- Up Migration', '5_B.sql', '5_a10.sql', '5_a9.sql', '4_z.sql'),
    undefined,
    ['z', 'a9', 'a10', 'B'],
  ],
])('runs %s', async (_what, files, layout, names) => {
  const project = await holding(files, layout);
  expect(await project.up()).toEqual(names);
  expect(await project.up()).toEqual([]);
  expect(project.messages).toEqual([]);
});

test.each<[string, Files]>([
  ['2_b.sql', empty('1_a.up.sql', '2_b.sql')],
  ['2.do.b.sql', empty('1_a.up.sql', '2.do.b.sql')],
  ['0.do.b.sql', empty('1.do.a.sql', '0.do.b.sql')],
  ['seed.sql', empty('1_a.sql', 'seed.sql')],
  ['0000_b.sql', { ...empty('1_a.up.sql', '0000_b.sql'), ...journal('0000_b') }],
  ['0000_b.sql', { ...empty('0000_a.sql', '0000_b.sql'), ...journal('0000_a') }],
  ['current.sql', { 'committed/000001-a.sql': committed('SELECT 1'), 'current.sql': 'SELECT 2' }],
])('%s gets a warning and does not run, in %j', async (stray, files) => {
  const project = await holding(files);
  expect(await project.up()).toEqual(['a']);
  expect(project.said).toContain(`migrations/${stray} is not run`);
});

test("Atlas's files don't run where those between two checkpoints are gone", async () => {
  const project = await holding({
    ...marked('-- atlas:checkpoint\n', '1_old.sql', '5_new.sql'),
    ...empty('6_a.sql', 'atlas.sum'),
  });
  expect((await failure(project.up())).message).toContain('5_new.sql follows the checkpoint');
  rmSync(project.path('migrations/1_old.sql'));
  expect(await project.up()).toEqual(['new', 'a']);
});

describe('plain files', () => {
  test('run in production, with status 0', async () => {
    const project = await holding({ '0000_first.sql': 'create table notes(id int primary key);' });
    const production = ['--env', 'production'];
    expect(await project.poi('migrate', 'status', '--check', ...production)).toMatchObject({
      status: 1,
    });
    expect(await project.poi('migrate', 'up', ...production)).toMatchObject({ status: 0 });
    expect(await project.tables()).toEqual(['notes']);
  });

  test.each(['1.5_b.sql', '2_b.js'])('do not run past %s, which can not', async (other) => {
    const project = await holding(empty('1_a.sql', other, '3_c.sql'));
    expect((await failure(project.up())).message).toContain('none of them can run');
    expect(project.said).toContain('"layout"');
  });

  test('take a down file, and never run a marked down on the way up', async () => {
    const project = await holding(
      {
        '1_a.sql': 'CREATE TABLE a ()',
        '1_a.down.sql': 'DROP TABLE a',
        '2_b.sql': '-- migrate:up\nCREATE TABLE b ();\n-- migrate:down\nDROP TABLE b;',
      },
      'plain',
    );
    await project.up();
    expect(await project.tables()).toEqual(['a', 'b']);
    expect(await project.down({ steps: 2 })).toEqual(['b', 'a']);
    expect(await project.tables()).toEqual([]);
  });

  test("in supabase/migrations are Supabase's", async () => {
    const project = (await Migrating.of()).configure({ migrations: 'supabase/migrations' });
    const names = [
      '20200101000000_init.sql',
      '20231201120000_a.sql',
      '20240101_b.sql',
      '20240102-c.sql',
    ];
    project.write(empty(...names.map((name) => `supabase/migrations/${name}`)));
    expect(await project.up()).toEqual(['a', 'b']);
    expect(project.messages).toHaveLength(2);
  });
});

describe('where names and numbers disagree on the order', () => {
  test.each<[Files, string[]]>([
    [marked('-- migrate:up', '10_a.sql', '2_b.sql'), ['a', 'b']],
    [empty('20240101_a.sql', '20231201120000_b.sql'), ['a', 'b']],
  ])('poi says which it took, until the config does: %j', async (files, names) => {
    const project = await holding(files);
    expect(await project.up()).toEqual(names);
    expect(project.said).toContain('Set "layout"');
  });

  test('what was applied stays applied', async () => {
    const project = await holding(marked('-- migrate:up', '10_b.sql', '2_a.sql'), 'plain');
    expect(await project.up()).toEqual(['a', 'b']);
    expect(await project.configure({ layout: 'dbmate' }).states()).toEqual(['applied', 'applied']);
  });

  test('new writes no migration that would run too early', async () => {
    const project = await holding(marked('-- migrate:up', '9_a.sql'), 'dbmate');
    const error = await failure(newMigration({ cwd: project.dir, name: 'b' }));
    expect(error.message).toContain('no next number sorts after 9_a.sql');
  });
});

test('a file of node-pg-migrate stays applied while another of its time comes and goes', async () => {
  const file = (name: string) => ({
    [`5_${name}.sql`]: `-- Up Migration\nCREATE TABLE ${name} ();\n-- Down Migration\nDROP TABLE ${name};`,
  });
  const project = await holding(file('b'));
  await project.up();
  expect(await project.add(file('a')).up()).toEqual(['a']);
  expect(await project.down({ version: '5_b' })).toEqual(['b']);
  rmSync(project.path('migrations/5_b.sql'));
  expect(await project.states()).toEqual(['applied']);
  expect(await project.down()).toEqual(['a']);
  expect(await project.tables()).toEqual([]);
});

describe('comments of other tools', () => {
  const mixed = 'CREATE TABLE t (n int);\nCREATE INDEX CONCURRENTLY ON t (n);\n';

  test.each<Files>([
    { '1_a.sql': `-- a remark\n-- atlas:txmode none\n\n${mixed}`, 'atlas.sum': '' },
    { '1_a.up.sql': `-- atlas:txmode none\n${mixed}` },
    { '1_a.sql': `-- no-transaction\n${mixed}` },
    { '1700000000000_a/up.sql': `-- hasura:no-transaction\n${mixed}` },
    { 'committed/000001.sql': committed(`--! no-transaction\n${mixed}`) },
  ])('%j runs outside a transaction', async (files) => {
    const project = await holding(files);
    await project.up();
    expect(await project.indexes('t')).toEqual(['t_n_idx']);
  });

  test('a mark below the first statement does not count', async () => {
    const project = await Migrating.of('CREATE TABLE t ();\n-- atlas:txmode none\nSELECT typo;');
    await failure(project.up());
    expect(await project.tables()).toEqual([]);
  });

  test.each<[Files, string]>([
    [{ '1_a.sql': '-- atlas:txtar\n\n-- migration.sql --\nSELECT 1;', 'atlas.sum': '' }, 'txtar'],
    [{ 'committed/000001.sql': committed("SELECT ':DATABASE_NAME'") }, ':DATABASE_NAME'],
    [
      {
        'committed/000001.sql': committed("SELECT ':ROLE'"),
        '../.gmrc': '{"placeholders":{":ROLE":"!ENV"}}',
      },
      ':ROLE',
    ],
  ])('%j is refused', async (files, cause) => {
    const project = await holding(files);
    expect((await failure(project.up())).message).toContain(cause);
    expect(await project.states()).toEqual(['pending']);
  });

  test.each(['', ' on', " 'true'", ' 1 -- for psql'])(
    '\\set ON_ERROR_STOP%s is taken',
    async (value) => {
      const project = await Migrating.of(`\\set ON_ERROR_STOP${value}\nCREATE TABLE t ();`);
      await project.up();
      expect(await project.tables()).toEqual(['t']);
    },
  );

  test.each(['ON_ERROR_STOP off', 'ON_ERROR_STOP on \\\\ SELECT 1;', 'name 1'])(
    '\\set %s is refused',
    async (rest) => {
      const project = await Migrating.of(`\\set ${rest}\nSELECT 1;`);
      expect((await failure(project.up())).message).toContain('\\set is a command of psql');
    },
  );
});

describe('Drizzle', () => {
  const unended =
    'CREATE TABLE a ()\n--> statement-breakpoint\nCREATE TABLE b ();--> statement-breakpoint CREATE TABLE c ()';

  test.each<Files>([
    { '0000_a.sql': unended, ...journal('0000_a') },
    { '20240101000000_a/migration.sql': unended, '20240101000000_a/snapshot.json': '{}' },
  ])('a breakpoint ends a statement: %j', async (files) => {
    const project = await holding(files);
    await project.up();
    expect(await project.tables()).toEqual(['a', 'b', 'c']);
  });

  test("a folder of 1.0 has the records that it has when it is read as Prisma's", async () => {
    const project = await holding({
      '20240101000000_a/migration.sql': 'SELECT 1;\n\n--> statement-breakpoint',
    });
    await project.up();
    expect(await project.add({ '20240101000000_a/snapshot.json': '{}' }).states()).toEqual([
      'applied',
    ]);
  });

  test.each<[Files, string]>([
    [journal('0000_a', '0001_gone'), 'lists 0001_gone, which has no file'],
    [journal('0000_a', '0000_a'), 'lists 0000_a twice'],
    [{ 'meta/_journal.json': '{"entries":[{"tag":"0000_a"}]}' }, 'lacks a "tag" or a "when"'],
    [{ 'meta/_journal.json': '' }, 'has no list of "entries"'],
    [{ 'meta/_journal.json': '{\n<<<<<<< HEAD\n}' }, '_journal.json:2 is not valid JSON'],
    [{ 'meta/0000_snapshot.json': '{}' }, '_journal.json is missing'],
  ])('nothing runs with %j', async (files, cause) => {
    const project = await holding({ ...empty('0000_a.sql'), ...files });
    expect((await failure(project.up())).message).toContain(cause);
  });

  test('new adds to the journal, later than any entry in it', async () => {
    const entry = { idx: 4, version: '7', when: 9e12, tag: '0004_a', breakpoints: true };
    const project = await holding({
      ...empty('0004_a.sql'),
      'meta/_journal.json': JSON.stringify({ dialect: 'postgresql', entries: [entry] }),
    });
    await newMigration({ cwd: project.dir, name: 'b' });
    expect(JSON.parse(project.read('migrations/meta/_journal.json'))).toEqual({
      dialect: 'postgresql',
      entries: [entry, { ...entry, idx: 5, when: 9e12 + 1, tag: '0005_b' }],
    });
  });
});

test.each([
  ['atlas', /^\d{14}_createA\.sql$/],
  ['drizzle', /^0000_createA\.sql$/],
  ['graphile-migrate', /^committed\/000001-createA\.sql$/],
  ['hasura', /^\d{13}_createA\/up\.sql$/],
  ['node-pg-migrate', /^\d{13}_createA\.sql$/],
  ['plain', /^\d{14}_createA\.sql$/],
  ['postgrator', /^001\.do\.createA\.sql$/],
  ['sqlx', /^\d{14}_createA\.sql$/],
  ['supabase', /^\d{14}_createA\.sql$/],
])('new starts an empty folder in the layout %s', async (layout, first) => {
  const project = await holding({}, layout);
  const write = (name: string) => newMigration({ cwd: project.dir, name, columns: ['n:int'] });
  const written = [await write('createA'), await write('createB')];
  expect(written[0]?.files[0]?.replace('migrations/', '')).toMatch(first);
  expect(await project.up()).toEqual(['createA', 'createB']);
  expect((await status(project.options)).migrations).toMatchObject(
    written.map(({ version }) => ({ version })),
  );
  expect(project.messages).toEqual([]);
});
