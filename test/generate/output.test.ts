import { chmodSync, rmSync, statSync } from 'node:fs';
import pg from 'pg';
import { generate, up } from 'poi-pg/migrate';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Project } from '../support/project.js';
import { openClient } from '../support/query.js';
import { awkwardSql, besideTests, filesIn, generateFrom, tableNames } from './support.js';

const small = `
  CREATE TYPE role AS ENUM ('member'); CREATE DOMAIN score AS int;
  CREATE TABLE users (id serial PRIMARY KEY, fax text, age int, role role);
  CREATE TABLE tags (id serial PRIMARY KEY);`;

async function migrate(project: Project, sql: string) {
  project.migration('change', sql);
  return (await up(project.options)).generated;
}

/** Takes the place of a read-only file. */
function replace(project: Project, file: string, text: string) {
  rmSync(project.path(file));
  project.write({ [file]: text });
}

describe('compiling', async () => {
  const { project } = await generateFrom(awkwardSql);
  const { project: harbour } = await generateFrom(besideTests('harbour.sql'));
  const { compilerOptions } = JSON.parse(project.read('tsconfig.json'));
  const declaring = {
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    outDir: 'out',
    rootDir: '.',
  };
  const bundler = { module: 'ESNext', moduleResolution: 'Bundler' };

  /** One project that holds the code of both schemas, as it is generated under these options. */
  async function bothUnder(options: object) {
    const both = new Project().write({
      'tsconfig.json': JSON.stringify({
        compilerOptions: { ...compilerOptions, types: [], ...options },
      }),
    });
    for (const [index, { url }] of [project, harbour].entries()) {
      // Both have a table `surveys`, and knex has room for only one.
      both.configure({
        autogen: `app${index}/autogen`,
        models: `app${index}/models`,
        knexTypes: index === 0,
      });
      await generate({ ...both.options, url });
    }
    return both;
  }

  // TypeScript 7 under NodeNext is what every other test compiles with.
  test.each([
    ['typescript-5', 'NodeNext', declaring, '../keys.js'],
    ['typescript-5', 'Bundler', { ...bundler, skipLibCheck: true }, '../keys'],
    ['typescript', 'Bundler', { ...bundler, ...declaring }, '../keys'],
    [
      'typescript',
      'type stripping',
      { allowImportingTsExtensions: true, erasableSyntaxOnly: true },
      '../keys.ts',
    ],
  ] as const)('both awkward schemas pass %s under %s', async (compiler, _, options, specifier) => {
    const both = await bothUnder(options);
    expect(both.read('app0/autogen/tables/Person.ts')).toContain(`from '${specifier}';`);
    expect((await both.tsc({}, compiler)).slice(0, 2000)).toBe('');
  });

  test('the output depends on neither OIDs nor the settings of the server', async () => {
    const other = await Project.create();
    const [{ database }] = await other.sql('SELECT current_database() AS database');
    const settings = [
      "DateStyle = 'SQL, DMY'",
      "TimeZone = 'Asia/Kathmandu'",
      'quote_all_identifiers = on',
      "search_path = 'archive'",
      "bytea_output = 'escape'",
    ];
    await other.sql(awkwardSql);
    for (const setting of settings) await other.sql(`ALTER DATABASE ${database} SET ${setting}`);
    await generate(other.options);
    expect(filesIn(other)).toEqual(filesIn(project));
  });

  test('a large schema takes no more queries than an empty one', async () => {
    const query = vi.spyOn(pg.Client.prototype, 'query');
    onTestFinished(() => query.mockRestore());
    const queriesOf = async ({ options }: Project) => {
      await generate(options);
      query.mockClear();
      await generate(options);
      return query.mock.calls.length;
    };
    const forEmpty = await queriesOf(await Project.create());
    expect(forEmpty).toBeGreaterThan(0);
    expect(await queriesOf(project)).toBe(forEmpty);
  });
});

test('what is dropped while the catalog is read is left out, and fails nothing', async () => {
  const { project } = await generateFrom(`${small} CREATE VIEW tag_list AS TABLE tags`);
  const other = await openClient(project.url ?? '');
  onTestFinished(() => other.end());
  await other.query('BEGIN; DROP TABLE tags CASCADE');
  const generating = generate(project.options);
  const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  await expect.poll(() => project.sql(waiting), { timeout: 60_000 }).toHaveLength(1);
  await other.query('COMMIT');
  await generating;
  expect(tableNames(project)).toEqual({ 'public.users': 'User' });
});

describe('writing', () => {
  test('files are read-only, and written only where they changed', async () => {
    const { project } = await generateFrom(small);
    const stats = () =>
      Object.keys(filesIn(project)).map((path) => statSync(project.path(`autogen/${path}`)));
    const before = stats().map(({ ino }) => ino);
    chmodSync(project.path('autogen/keys.ts'), 0o644);
    expect(await generate(project.options)).toMatchObject({
      written: [],
      removed: [],
      changes: [],
    });
    expect(stats().map(({ ino }) => ino)).toEqual(before);
    expect(new Set(stats().map(({ mode }) => mode & 0o777))).toEqual(new Set([0o444]));
  });

  test('one new column is a few new lines', async () => {
    const { project } = await generateFrom(small);
    const lines = () => Object.values(filesIn(project)).join('\n').replace(/,$/gm, '').split('\n');
    const before = lines();
    const generated = await migrate(project, 'ALTER TABLE users ADD phone text');
    expect(generated?.written.toSorted()).toEqual([
      'autogen/knex.ts',
      'autogen/lenses.ts',
      'autogen/manifest.json',
      'autogen/tables/User.ts',
    ]);
    expect(lines().filter((line) => !/phone/i.test(line) && !before.includes(line))).toEqual([]);
    expect(lines().length - before.length).toBe(11);
  });

  test('the summary says what changed for the program', async () => {
    const { project } = await generateFrom(small);
    const generated = await migrate(
      project,
      `ALTER TABLE users ADD phone text, DROP fax, ALTER age SET NOT NULL; ALTER TYPE role ADD VALUE 'admin';
       DROP TABLE tags; CREATE TABLE teams (); DROP DOMAIN score; CREATE DOMAIN score AS numeric;`,
    );
    expect(generated?.changes).toEqual([
      '+ Team',
      'User: + phone, - fax, ~ age (was number | null, now number)',
      "Role: + 'admin'",
      '~ Score (was number, now string)',
      '- Tag',
    ]);
  });

  test("a stale file goes, and a person's files and all models stay", async () => {
    const { project } = await generateFrom(small);
    const theirs = {
      'autogen/README.md': 'Ours.',
      'autogen/tables/Notes.ts': 'export {};',
      'autogen/tables/Tag copy.ts': project.read('autogen/tables/Tag.ts'),
      'models/User.ts': '// edited',
    };
    rmSync(project.path('models/User.types.ts'));
    const models = filesIn(project.write(theirs), 'models');
    expect(await migrate(project, 'DROP TABLE tags; ALTER TABLE users DROP fax')).toMatchObject({
      removed: ['autogen/tables/Tag.ts'],
      orphans: ['models/Tag.ts'],
      scaffolded: [],
    });
    for (const [file, text] of Object.entries(theirs)) expect(project.read(file)).toBe(text);
    expect(filesIn(project, 'models')).toEqual(models);
  });

  test.each(['index.ts', 'manifest.json', 'tables/User.ts'])(
    "a person's %s is never overwritten",
    async (file) => {
      const project = await Project.create({ [`autogen/${file}`]: '"mine"' });
      await project.sql(small);
      await expect(generate(project.options)).rejects.toThrow(
        /is in the way, and poi did not write it/,
      );
      expect(filesIn(project)).toEqual({ [file]: '"mine"' });
    },
  );

  test('an edit is undone, and what a killed run left is cleared', async () => {
    const { project } = await generateFrom(small);
    const before = filesIn(project);
    replace(project, 'autogen/tables/User.ts', '// edited');
    project.write({ 'autogen/tables/.poi-2147483646.tmp': '// Generated by' });
    expect((await generate(project.options)).written).toEqual(['autogen/tables/User.ts']);
    expect(filesIn(project)).toEqual(before);
  });

  test('--check changes nothing, and exits with 1 only where the code is stale', async () => {
    const { project } = await generateFrom(small);
    replace(project, 'autogen/keys.ts', project.read('autogen/keys.ts').replaceAll('\n', '\r\n'));
    expect(await project.poi('generate', '--check')).toMatchObject({ status: 0 });

    await project.sql('DROP TABLE tags; CREATE TABLE teams ()');
    const before = [filesIn(project), filesIn(project, 'models')];
    const { status, output } = await project.poi('generate', '--check');
    expect(status).toBe(1);
    expect(output).toMatch(
      /stale: autogen\/tables\/Team\.ts.*stale: autogen\/tables\/Tag\.ts.*poi generate/s,
    );
    expect([filesIn(project), filesIn(project, 'models')]).toEqual(before);
  });
});
