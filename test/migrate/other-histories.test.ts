// Other tools' history tables: what keeps a first `up` from running, and what `adopt` takes from them.
import { hash } from 'node:crypto';
import { adopt, baseline, drift, generate, newMigration } from 'poi-pg/migrate';
import { describe, expect, inject, test } from 'vitest';
import { createRole, failure, journal, Migrating } from './support.js';

type Files = Record<string, string>;

const create = (name: string) => `CREATE TABLE ${name} (id int PRIMARY KEY);\n`;
const sha = (name: string) => hash('sha256', create(name));

/** The files of the migrations a, b and c. */
const filesOf = (
  path: (number: number, name: string) => string,
  head = (_name: string) => '',
): Files =>
  Object.fromEntries(
    ['a', 'b', 'c'].map((name, at) => [path(at + 1, name), head(name) + create(name)]),
  );

const plain = filesOf((number, name) => `10${number}_${name}.sql`);
const hasura = (folder: string) =>
  filesOf((number, name) => `${folder}170000000000${number}_${name}/up.sql`);
const drizzle = {
  ...filesOf((number, name) => `000${number}_${name}.sql`),
  ...journal('0001_a', '0002_b', '0003_c'),
};
const drizzle1 = {
  ...filesOf((number, name) => `2024010${number}000000_${name}/migration.sql`),
  '20240101000000_a/snapshot.json': '{}',
};

/** SQL that makes a table, with its schema, and fills it. */
function table(name: string, columns: string, rows: string) {
  const schema = name.includes('.') ? `CREATE SCHEMA IF NOT EXISTS ${name.split('.')[0]};` : '';
  return `${schema} CREATE TABLE ${name} (${columns}); INSERT INTO ${name} VALUES ${rows};`;
}

const drizzleTable = (rows: string, more = '') =>
  table(
    'drizzle.__drizzle_migrations',
    `hash text, created_at bigint, ${more} id serial PRIMARY KEY`,
    rows,
  );
const sqlxTable = (rows: string, name = '_sqlx_migrations') =>
  table(
    name,
    'version bigint PRIMARY KEY, success boolean, description text, checksum bytea',
    rows,
  );
const atlasTable = (rows: string) =>
  table(
    'atlas_schema_revisions.atlas_schema_revisions',
    'version varchar PRIMARY KEY, type bigint, applied bigint, total bigint, error text, hash varchar',
    rows,
  );
const hasuraTable = (rows: string) =>
  table('hdb_catalog.schema_migrations', 'version bigint, dirty boolean', rows);
const hasuraState = (state: object) =>
  table(
    'hdb_catalog.hdb_version',
    'cli_state jsonb, version text',
    `('${JSON.stringify({ migrations: state })}')`,
  );
const supabaseTable = (rows: string) =>
  table(
    'supabase_migrations.schema_migrations',
    'version text PRIMARY KEY, statements text[], name text',
    rows,
  );
const graphileTable = (rows: string) =>
  table(
    'graphile_migrate.migrations',
    'filename text, hash text PRIMARY KEY, previous_hash text REFERENCES graphile_migrate.migrations, date timestamptz',
    rows,
  );
const graphile = filesOf(
  (number, name) => `committed/00000${number}-${name}.sql`,
  (name) => `--! Previous: -\n--! Hash: sha1:${name}\n\n`,
);

async function migrated(files: Files, sql: string) {
  const project = await Migrating.holding(files);
  await project.sql(sql);
  return project;
}

/** In each, the tool has applied a and b. */
const tools: [name: string, files: Files, sql: string][] = [
  ['Drizzle', drizzle, drizzleTable(`('${sha('a')}', 1000), ('${sha('b')}', 2000)`)],
  [
    'Drizzle',
    drizzle1,
    drizzleTable("('', 0, '20240101000000_a'), ('', 0, '20240102000000_b')", 'name text,'),
  ],
  [
    'Supabase',
    plain,
    `${supabaseTable("('101'), ('102')")} CREATE TABLE supabase_migrations.seed_files (path text)`,
  ],
  ['sqlx', plain, sqlxTable('(101, true), (102, true)')],
  [
    'Atlas',
    { ...plain, 'atlas.sum': '' },
    atlasTable("('.atlas_cloud_identifier', 0, 0, 0, ''), ('102', 1, 0, 0, '')"),
  ],
  ['Hasura', hasura(''), hasuraTable('(1700000000001, false), (1700000000002, false)')],
  [
    'Hasura',
    hasura('default/'),
    hasuraState({
      default: { 1700000000001: false, 1700000000002: false },
      other: { 1700000000003: false },
    }),
  ],
  [
    'graphile-migrate',
    graphile,
    `${graphileTable("('000001.sql', 'sha1:a'), ('000002.sql', 'sha1:b')")} CREATE TABLE graphile_migrate.current (filename text)`,
  ],
  [
    'postgrator',
    filesOf((number, name) => `00${number}.do.${name}.sql`),
    table(
      'schemaversion',
      'version bigint, name text, md5 text, run_at timestamptz',
      '(0), (1), (2)',
    ),
  ],
];

test.each(tools)(
  'from %s (%#): up refuses, adopt takes over, and new goes on',
  async (tool, files, sql) => {
    const project = await migrated(files, create('a') + create('b') + sql);
    expect((await failure(project.up())).message).toContain('`poi migrate adopt`');
    expect(await adopt(project.options)).toMatchObject({
      tool,
      migrations: [{ name: 'a' }, { name: 'b' }],
    });
    await newMigration({ cwd: project.dir, name: 'createD', columns: ['n:int'] });
    expect(await project.up()).toEqual(['c', 'createD']);
    expect(project.messages).toEqual([]);
  },
);

test("other tools' tables get no model and are no drift", async () => {
  const project = await migrated(
    plain,
    tools
      .slice(1)
      .map(([, , sql]) => sql)
      .join(';') +
      create('a') +
      create('b'),
  );
  await project.sql(
    'ALTER TABLE _sqlx_migrations RENAME TO ledger; CREATE TABLE drizzle.mine (id int PRIMARY KEY)',
  );
  await adopt({ ...project.options, from: 'ledger' });
  await project.sql(sqlxTable('(1, true)'));
  const { scaffolded } = await generate(project.options);
  expect(scaffolded.filter((file) => !file.includes('.types.'))).toEqual(
    ['A', 'B', 'Ledger', 'Mine'].map((name) => expect.stringContaining(`${name}.ts`)),
  );
  const { differences } = await drift({ ...project.options, scratchUrl: project.url });
  expect(differences.map(({ name }) => name)).toEqual(['drizzle.mine']);
});

describe('a first up', () => {
  const money = {
    '20240101000000_a.up.sql': 'create table if not exists credit(id int primary key, n int);',
    '20240102000000_b.up.sql': 'update credit set n = n * 100;',
  };
  const credit = table('credit', 'id int PRIMARY KEY, n int', '(1, 500)');
  const histories = [
    supabaseTable("('20240101000000'), ('20240102000000')"),
    sqlxTable('(20240101000000, true), (20240102000000, true)'),
    drizzleTable("('a', 1704067200000), ('b', 1704153600000)"),
  ];

  test.each(histories)('does not repeat a data migration, in any layout: %s', async (sql) => {
    const project = await migrated(money, credit + sql);
    expect((await failure(project.up())).message).toContain('`poi migrate adopt`');
    await adopt(project.options);
    expect(await project.up()).toEqual([]);
    expect(await project.value('SELECT n FROM credit')).toBe(500);
  });

  test.each([
    histories.join(''),
    sqlxTable('(7, false)', 'elsewhere._sqlx_migrations'),
    sqlxTable('(7, true)', 'app_migrations'),
    table('knex_migrations', 'name text, batch int, migration_time date', "('1_a.js')"),
    table('app.schema_migrations', 'version bigint, inserted_at timestamp', '(7)'),
    table('atlas_schema_revisions', 'version text, applied int, total int', "('7', 1, 1)"),
    table('_prisma_migrations', 'migration_name text', "('7_a')"),
  ])('refuses whatever the versions are, and baseline is a way out: %s', async (sql) => {
    const project = await migrated(money, credit + sql);
    expect((await failure(project.up())).code).toBe('history_foreign');
    await baseline(project.options);
    expect(await project.add({ '20240103000000_c.up.sql': 'SELECT 1' }).up()).toEqual(['c']);
    expect(await project.value('SELECT n FROM credit')).toBe(500);
  });

  test.each([
    `${sqlxTable('(7, true)')} DELETE FROM _sqlx_migrations`,
    table('schemaversion', 'version bigint, md5 text', '(0)'),
    table('goose_db_version', 'version_id bigint, is_applied boolean, id serial', '(0, true)'),
    hasuraState({ default: {} }),
    table('auth.schema_migrations', 'version varchar', "('00'), ('20171026211738')") +
      table(
        'realtime.schema_migrations',
        'version bigint, inserted_at timestamp',
        '(20211116024918)',
      ),
    table('migrations', 'bird text, version int', "('tern', 1)"),
    table('password_history', 'hash text, created_at bigint, id serial', "('x', 1)"),
  ])("runs beside what lists no work, or only a host's own: %s", async (sql) => {
    expect(await (await migrated(money, sql)).up()).toEqual(['a', 'b']);
  });

  test("runs beside another application's history after adopt --none", async () => {
    const project = await migrated(plain, sqlxTable('(101, true)', 'other._sqlx_migrations'));
    expect((await project.poi('migrate', 'up')).stderr).toContain('`poi migrate adopt --none`');
    expect(await project.poi('migrate', 'adopt', '--none')).toMatchObject({ status: 0 });
    expect(await project.up()).toEqual(['a', 'b', 'c']);
    expect(project.has('poi.config.json')).toBe(false);
  });

  test.each([
    () => '',
    (role: string) =>
      `GRANT SELECT ON _sqlx_migrations TO ${role}; ALTER TABLE _sqlx_migrations ENABLE ROW LEVEL SECURITY`,
  ])('refuses, as adopt does, where the rows are hidden from this user (%#)', async (grant) => {
    const role = await createRole(inject('serverUrl'));
    const project = await migrated(plain, sqlxTable('(101, true)') + grant(role));
    const url = `${project.url}${project.url?.includes('?') ? '&' : '?'}options=-c%20role%3D${role}`;
    expect((await failure(project.up({ url }))).message).toContain('may not read');
    expect((await failure(adopt({ ...project.options, url }))).message).toContain('may not read');
  });

  test("refuses where poi's own history has its former name", async () => {
    const project = await Migrating.holding(money);
    await project.up();
    project.configure({ historyTable: 'poi_migrations' });
    expect((await failure(project.up())).message).toContain(
      'are recorded in public.schema_migrations',
    );
  });
});

describe('adopt', () => {
  const folders = filesOf((number, name) => `10${number}_${name}/up.sql`);

  test.each<[string, Files, string]>([
    ['a gap of Hasura', folders, hasuraTable('(101, false), (103, false)')],
    ['a gap of Atlas', plain, atlasTable("('101', 2, 1, 1, ''), ('103', 6, 0, 1, 'was resolved')")],
    ['what Drizzle skipped', drizzle, drizzleTable(`('${sha('a')}', 1000), ('${sha('c')}', 3000)`)],
    [
      'what Drizzle skipped, among edited files and times',
      drizzle,
      drizzleTable(`('edited', 1000), ('${sha('c')}', 77)`),
    ],
    [
      'what Drizzle 0.x skipped, in a folder of 1.0',
      drizzle1,
      drizzleTable("('x', 1704067200123), ('y', 1704240000456)"),
    ],
    [
      "the twin of node-pg-migrate's file",
      filesOf(
        (number, name) => `${Math.min(number, 2)}_${name}.sql`,
        () => '-- Up Migration\n',
      ),
      table('pgmigrations', 'name varchar, run_on timestamp, id serial', "('1_a'), ('2_c')"),
    ],
  ])('leaves %s pending', async (_what, files, sql) => {
    const project = await migrated(files, sql);
    await adopt(project.options);
    expect(await project.up()).toEqual(['b']);
  });

  test.each<[string, Files, string]>([
    ['failed part-way', folders, sqlxTable('(101, true), (102, false), (103, true)')],
    ['failed part-way', folders, atlasTable("('101', 2, 1, 1, ''), ('102', 2, 0, 1, 'failed')")],
    ['failed part-way', folders, atlasTable("('101', 2, 1, 2, null)")],
    ['failed part-way', folders, hasuraTable('(101, false), (102, true)')],
    ['failed part-way', hasura(''), hasuraState({ default: { 1700000000001: true } })],
    ['named after none', hasura(''), hasuraState({ x: { 1700000000001: false }, y: { 1: false } })],
    [
      'more than its one row',
      folders,
      table('app.schema_migrations', 'version bigint, dirty boolean', '(101, false), (103, false)'),
    ],
    ['not as text', folders, table('app.schema_migrations', 'version int', '(103)')],
    [
      'No tool that poi knows',
      folders,
      table('app.schema_migrations', 'version text, failed boolean', "('102', true)"),
    ],
    [
      'No tool that poi knows',
      folders,
      table('atlas_schema_revisions', 'version text, error text', "('102', 'failed')"),
    ],
    ['hashes differ', graphile, graphileTable("('000001.sql', 'sha1:other')")],
    ['could stand for 0002_b or 0001_a', drizzle, drizzleTable(`('${sha('b')}', 1000)`)],
  ])('refuses with "%s" (%#)', async (cause, files, sql) => {
    const project = await migrated(files, sql);
    expect((await failure(adopt(project.options))).message).toContain(cause);
    expect(await project.states()).not.toContain('applied');
    expect(project.has('poi.config.json')).toBe(false);
  });

  test("records dbmate's versions in the order of its files, which down follows", async () => {
    const marked = '-- migrate:up\nSELECT 1;\n-- migrate:down\nSELECT 1;';
    const project = await migrated(
      { '10_a.sql': marked, '2_b.sql': marked },
      table('schema_migrations', 'version varchar', "('2'), ('10')"),
    );
    await adopt(project.options);
    expect(await project.down()).toEqual(['b']);
  });

  test('refuses a named table of no known shape', async () => {
    const project = await migrated(
      folders,
      table(
        'ledger',
        'version text, applied int, total int, error text',
        "('102', 0, 1, 'failed')",
      ),
    );
    expect((await failure(adopt({ ...project.options, from: 'ledger' }))).message).toContain(
      'not a table with the columns of a tool',
    );
  });

  test('takes all that an Atlas checkpoint stands for', async () => {
    const files = { ...plain, 'atlas.sum': '', '102z_all.sql': '-- atlas:checkpoint\n\nSELECT 1' };
    const project = await migrated(files, atlasTable("('102z', 2, 1, 1, '')"));
    await adopt(project.options);
    expect(await project.up()).toEqual(['c']);
  });

  test('passes over an empty table, and sets the layout where files would not run without it', async () => {
    const project = await migrated(
      { ...filesOf((number, name) => `10${number}_${name}${number === 2 ? '.up' : ''}.sql`) },
      `${sqlxTable('(101, true), (102, true)')} CREATE TABLE schema_migrations (version bigint, dirty boolean)`,
    );
    expect(await adopt(project.options)).toMatchObject({
      tool: 'sqlx',
      settings: { layout: 'sqlx' },
    });
    expect(await project.up()).toEqual(['c']);
  });
});
