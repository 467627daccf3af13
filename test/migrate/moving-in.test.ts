import { crc32 } from 'node:zlib';
import { adopt, newMigration, prepare } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { failure, Migrating } from './support.js';

type Files = Record<string, string>;

interface Tool {
  /** The versions of the migrations a, b and c. */
  versions: [string, string, string];
  files(version: string, name: string, up: string, down: string): Files;
  table: string;
  /** Its table's columns, and rows which say that a and b are applied. */
  columns: string;
  rows: string;
}

const inOneFile =
  (upMarker: string, downMarker: string): Tool['files'] =>
  (version, name, up, down) => ({
    [`${version}_${name}.sql`]: `${upMarker}\n${up}\n\n${downMarker}\n${down}\n`,
  });

const tools = {
  'golang-migrate': {
    versions: ['000001', '000002', '000010'],
    files: (version, name, up, down) => ({
      [`${version}_${name}.up.sql`]: up,
      [`${version}_undo_${name}.down.sql`]: down,
    }),
    table: 'schema_migrations',
    columns: 'version bigint, dirty boolean',
    rows: '(2, false)',
  },
  dbmate: {
    versions: ['8', '9', '10'],
    files: inOneFile('-- migrate:up', '-- migrate:down'),
    table: 'schema_migrations',
    columns: 'version varchar PRIMARY KEY',
    rows: "('9'), ('8')",
  },
  goose: {
    versions: ['00001', '00002', '00003'],
    files: inOneFile(
      '-- +goose Up\n-- +goose StatementBegin',
      '-- +goose StatementEnd\n-- +goose Down',
    ),
    table: 'goose_db_version',
    columns: 'version_id bigint, is_applied boolean, id serial',
    rows: '(0, true), (1, true), (2, true), (3, true), (3, false)',
  },
  'node-pg-migrate': {
    versions: ['1700000000001', '1700000000002', '1700000000003'],
    files: inOneFile('-- Up Migration', '-- Down Migration'),
    table: 'pgmigrations',
    columns: 'name varchar, run_on timestamp, id serial',
    rows: "('1700000000001_a', now()), ('1700000000002_b', now())",
  },
  Prisma: {
    versions: ['20240101000000', '20240101000000', '20240102000000'],
    files: (version, name, up, down) => ({
      [`${version}_${name}/migration.sql`]: up,
      [`${version}_${name}/down.sql`]: down,
      'migration_lock.toml': '',
    }),
    table: '_prisma_migrations',
    columns: 'migration_name varchar, finished_at timestamptz, rolled_back_at timestamptz',
    rows: `('20240101000000_a', now(), null), ('20240101000000_b', null, now()),
      ('20240101000000_b', now(), null), ('20240102000000_c', null, now())`,
  },
  Diesel: {
    versions: ['00000000000000', '20170101000000', '2017-08-31-230457'],
    files: (version, name, up, down) => ({
      [`${version}_${name}/up.sql`]: up,
      [`${version}_${name}/down.sql`]: down,
    }),
    table: '__diesel_schema_migrations',
    columns: 'version varchar, run_on timestamp',
    rows: "('00000000000000', now()), ('20170101000000', now())",
  },
  Flyway: {
    versions: ['2', '2_9', '2.10'],
    files: (version, name, up, down) => ({
      [`V${version}__${name}.sql`]: up,
      [`U${version}__${name}.sql`]: down,
    }),
    table: 'flyway_schema_history',
    columns:
      'version varchar, script varchar, type varchar, success boolean, checksum int, installed_rank serial',
    rows: "('2', '<< Flyway Baseline >>', 'BASELINE', true, null), ('2.9', 'V2_9__b.sql', 'SQL', true, 1)",
  },
} satisfies Record<string, Tool>;

/** A project whose database the tool has taken as far as b. */
async function migratedBy({ versions, files, table, columns, rows }: Tool) {
  const project = await Migrating.of();
  for (const [index, name] of ['a', 'b', 'c'].entries())
    project.add(
      files(
        versions[index] ?? '',
        name,
        `CREATE TABLE ${name} (updated_at timestamp);`,
        `DROP TABLE ${name};`,
      ),
    );
  await project.sql(`CREATE TABLE a (); CREATE TABLE b ();
    CREATE TABLE ${table} (${columns}); INSERT INTO ${table} VALUES ${rows}`);
  return project;
}

test.each(Object.entries(tools))(
  'from %s: adopt, go on, write a new one, go down and up',
  async (name, tool) => {
    const project = await migratedBy(tool);
    const theirs = await project.sql(`TABLE ${tool.table}`);
    expect((await failure(project.up())).message).toContain('`poi migrate adopt`');

    expect((await adopt({ ...project.options, dryRun: true })).migrations).toHaveLength(2);
    expect(project.has('poi.config.json')).toBe(false);
    expect(await adopt(project.options)).toMatchObject({
      tool: name,
      migrations: [{ name: 'a' }, { name: 'b' }],
    });
    expect(JSON.parse(project.read('poi.config.json'))).toEqual({
      historyTable: 'poi_migrations',
      updatedAtTrigger: false,
    });

    const { files } = await newMigration({ cwd: project.dir, name: 'createD', columns: ['n:int'] });
    const shapeOf = (file: string) => file.replace(/^(migrations\/)?([UV]?)[^./]+/, '$2');
    expect(Object.keys(tool.files('1', 'a', '', '')).map(shapeOf)).toEqual(
      expect.arrayContaining(files.map(shapeOf)),
    );
    expect(await project.up()).toEqual(['c', 'createD']);

    expect(await project.down({ steps: 4 })).toEqual(['createD', 'c', 'b', 'a']);
    expect((await adopt(project.options)).migrations).toEqual([]);
    expect(await project.up()).toEqual(['a', 'b', 'c', 'createD']);
    expect(await project.sql(`TABLE ${tool.table}`)).toEqual(theirs);
    expect(project.messages).toEqual([]);
  },
);

describe('adopt', () => {
  test.each([
    ['golang-migrate', 'SET dirty = true'],
    ['Prisma', 'SET rolled_back_at = null'],
    ['Flyway', 'SET success = false'],
  ] as const)('refuses what %s left half done', async (name, change) => {
    const project = await migratedBy(tools[name]);
    await project.sql(`UPDATE ${tools[name].table} ${change}`);
    expect((await failure(adopt(project.options))).message).toContain('failed part-way');
    expect(project.has('poi.config.json')).toBe(false);
  });

  test('catches up with a tool that has gone on, and finds a table of any name', async () => {
    const project = await migratedBy({ ...tools.dbmate, table: 'ledger' });
    expect((await failure(adopt(project.options))).message).toContain('--from');
    const { stdout } = await project.poi('migrate', 'adopt', '--from', 'ledger');
    expect(stdout).toContain('Adopted 2 migrations from dbmate');
    await project.sql("INSERT INTO ledger VALUES ('10')");
    expect((await adopt({ ...project.options, from: 'public.ledger' })).migrations).toMatchObject([
      { name: 'c' },
    ]);
  });

  test('is named by status, which would call the applied files pending', async () => {
    const project = await migratedBy(tools.Flyway);
    expect(await project.states()).not.toContain('applied');
    expect(project.said).toContain('poi migrate adopt');
  });

  test('points from knex to baseline', async () => {
    const project = await Migrating.of();
    await project.sql('CREATE TABLE knex_migrations (name text, batch int, migration_time date)');
    expect((await failure(adopt(project.options))).message).toContain('`poi migrate baseline`');
  });

  test('is named by prepare, which leaves a schema_migrations of another shape alone', async () => {
    const project = await Migrating.of();
    await project.sql('CREATE TABLE schema_migrations (id int)');
    expect((await failure(prepare(project.options))).message).toContain('`poi migrate adopt`');
    expect(await project.value("SELECT to_regproc('update_modified_column')")).toBeNull();
  });
});

describe('layouts', () => {
  const mixed = 'CREATE TABLE t (n int);\nCREATE INDEX CONCURRENTLY ON t (n);\n';

  test.each<Files>([
    { '1_a.sql': `-- migrate:up transaction:false\n${mixed}-- migrate:down\n` },
    { '1_a.sql': `-- +goose no transaction\n-- +goose up\n${mixed}` },
    { '1_a/up.sql': mixed, '1_a/metadata.toml': 'run_in_transaction = false' },
    { 'V1__a.sql': mixed, 'V1__a.sql.conf': 'executeInTransaction=false' },
  ])("a tool's own no-transaction mark counts: %j", async (files) => {
    const project = await Migrating.holding(files);
    await project.up();
    expect(await project.indexes('t')).toEqual(['t_n_idx']);
  });

  test("dbmate's several pairs run in order and are undone in reverse; errors keep their lines", async () => {
    const text = `-- migrate:up\nCREATE TABLE t ()\n-- migrate:down\nDROP TABLE t
      -- migrate:up\nCREATE VIEW v AS TABLE typo\n-- migrate:down\nDROP VIEW v`;
    const project = await Migrating.holding({ '1_a.sql': text });
    expect((await failure(project.up())).line).toBe(6);
    await project.add({ '1_a.sql': text.replace('typo', 't') }).up();
    project.add({ '1_a.sql': text.replace('typo', 't').replace('DROP TABLE t', 'DROP\nTABLE t') });
    expect(await project.states()).toEqual(['applied']);
    await project.down();
    expect(await project.tables()).toEqual([]);
  });

  test.each([
    ['-- migrate:up', '-- migrate: down'],
    ['-- migrate:up', '-- migrate:dwon'],
    ['-- +goose Up', '-- goose Down'],
    ['-- Up Migration', '-- Down-Migration'],
  ])('after %j, the misspelt %j is refused', async (up, down) => {
    const project = await Migrating.holding({
      '1_a.sql': `${up}\nCREATE TABLE t ();\n${down}\nDROP TABLE t;`,
    });
    expect((await failure(project.up())).message).toContain(
      '1_a.sql:3 looks like a misspelt down marker',
    );
  });

  test("goose's StatementEnd needs no semicolon", async () => {
    const block = (name: string) =>
      `-- +goose StatementBegin\nCREATE TABLE ${name} ()\n-- +goose StatementEnd\n`;
    const project = await Migrating.holding({
      '1_a.sql': `-- +goose Up\n${block('a')}${block('b')}`,
    });
    await project.up();
    expect(await project.tables()).toEqual(['a', 'b']);
  });

  test("node-pg-migrate's two ways of writing a time run in the order of time", async () => {
    const project = await Migrating.holding({
      '20200101000000000_earlier.sql': '-- Up Migration\nSELECT 1;',
      '1700000000000_later.sql': '-- Up Migration\nSELECT 1;',
    });
    expect(await project.up()).toEqual(['earlier', 'later']);
  });

  test("Flyway's repeatable files run last, and again when they change", async () => {
    const view = (n: number) => `CREATE OR REPLACE VIEW v AS SELECT ${n};`;
    const project = await migratedBy(tools.Flyway);
    project.add({ 'R__view.sql': `${view(1)}\n` });
    await project.sql(
      `INSERT INTO flyway_schema_history VALUES (null, 'R__view.sql', 'SQL', true, ${crc32(view(1)) | 0})`,
    );
    await adopt(project.options);
    expect(await project.states()).toEqual(['applied', 'applied', 'pending', 'applied']);
    expect(await project.add({ 'R__view.sql': view(2) }).up()).toEqual(['c', 'view']);
    expect(await project.down()).toEqual(['c']);
    expect(await project.value('TABLE v')).toBe(2);
  });

  test('each stray or misnamed entry gets a warning', async () => {
    const strays = [
      '2_b.sql',
      '3_c.down.sql',
      '4_d.up.sql.bak',
      '5_e.go',
      'old/6_f.up.sql',
      'seed.sql',
    ];
    const project = await Migrating.holding(
      Object.fromEntries(
        [...strays, '1_a.up.sql', 'README.md', '.gitkeep'].map((name) => [name, 'SELECT 1']),
      ),
    );
    expect(await project.up()).toEqual(['a']);
    expect(
      project.messages.map((text) => /^migrations\/(\S+) is not run/.exec(text)?.[1]).sort(),
    ).toEqual(strays.map((name) => name.split('/')[0]));
  });

  test('a folder that is not there gets a warning', async () => {
    const project = (await Migrating.of('SELECT 1')).configure({ migrations: 'migratoins' });
    await project.up();
    expect(project.said).toMatch(/There is no folder .*migratoins/);
  });

  test('two spellings of a version are duplicates', async () => {
    const project = await Migrating.holding({ '01_a.up.sql': '', '1_b.sql': '-- migrate:up' });
    expect((await failure(project.up())).message).toContain('have the same version');
  });
});
