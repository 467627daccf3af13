import { chmodSync, readFileSync, statSync } from 'node:fs';
import { down, type MigrateEvent, newMigration, redo, up, verify, writeDown } from 'poi-pg/migrate';
import { describe, expect, inject, test } from 'vitest';
import { downStateOf, saveDown, whyNoPlaceForDown } from '../../src/migrate/downs.js';
import { checksumOf } from '../../src/migrate/files/checksum.js';
import { downText } from '../../src/migrate/files/down-text.js';
import { readFolder } from '../../src/migrate/formats/read-folder.js';
import { inspect } from '../../src/migrate/run/inspect.js';
import { openProject } from '../../src/project/project.js';
import { Project } from '../support/project.js';

const scratchUrl = inject('serverUrl');
const create = 'create table t (a int);';
const header = /-- Written and proven by poi \(up \w{8}, down \w{8}\)\./;

describe('a down on disk', () => {
  const read = (project: Project) => {
    const folder = readFolder(openProject(project.dir));
    const [migration] = folder.migrations;
    if (!migration || folder.warnings.length > 0) throw new Error(folder.warnings.join());
    return { folder, migration };
  };
  const put = (project: Project, sql: string, { stepwise = false, todo = [] as string[] } = {}) => {
    const { folder, migration } = read(project);
    const before = checksumOf(migration.up);
    const file = saveDown(folder, migration, { text: downText({ sql, lost: [], todo }), stepwise });
    const after = read(project).migration;
    expect([checksumOf(after.up), downStateOf(after)]).toEqual([before, 'current']);
    expect(after.up.noTransaction).toBe(migration.up.noTransaction);
    return file;
  };
  const withFile = (layout: string, file: string, text: string | Buffer) =>
    new Project().configure({ layout }).write({ [`migrations/${file}`]: text });

  test.each([
    ['golang-migrate', '1_a.up.sql', create, '1_a.down.sql', ''],
    ['sqlx', '1_a.up.sql', create, '1_a.down.sql', '-- no-transaction\n'],
    ['sqlx', '1_a.sql', create, '1_a.down.sql', '-- no-transaction\n'],
    ['flyway', 'V1_1__a.sql', create, 'U1_1__a.sql', ''],
    ['postgrator', '1.do.a.sql', create, '1.undo.a.sql', ''],
    ['diesel', '2024-01-01_a/up.sql', create, '2024-01-01_a/down.sql', ''],
    ['hasura', 'default/1_a/up.sql', create, 'default/1_a/down.sql', '-- hasura:no-transaction\n'],
    ['prisma', '1_a/migration.sql', create, '1_a/down.sql', ''],
    ['drizzle', '1_a/migration.sql', create, '1_a/down.sql', ''],
    ['dbmate', '1_a.sql', `-- migrate:up\n${create}`, '1_a.sql', 'down transaction:false\n'],
    ['goose', '1_a.sql', `-- +goose Up\n${create}\n-- +goose Down`, '1_a.sql', ''],
    ['node-pg-migrate', '1_a.sql', `-- Down Migration\n-- Up Migration\n${create}`, '1_a.sql', ''],
  ])('goes into %s, %s', async (layout, upFile, text, downFile, mark) => {
    const project = withFile(layout, upFile, text);
    const file = put(project, '-- poi:no-transaction\ndrop table t;\n', { stepwise: true });
    expect(file).toBe(`migrations/${downFile}`);
    expect(project.read(file)).toContain(`${mark}-- Written and proven`);
    expect(project.has(`${file}.conf`)).toBe(layout === 'flyway');

    put(project, 'drop table t;\n');
    const script = read(project).migration.down;
    const inspection = script && (await inspect(script));
    expect(inspection?.stepwise).toBe(false);
    expect([...(inspection?.statements() ?? [])]).toHaveLength(1);
    project.write({ [file]: project.read(file).replace('drop table', 'drop  table') });
    expect(downStateOf(read(project).migration)).toBe('handwritten');
  });

  test.each([
    ['atlas', 'atlas would run a down file'],
    ['supabase', 'supabase would run a down file'],
    ['plain', 'create an empty migrations/1_a.down.sql'],
    ['node-pg-migrate', 'would run a down section as part of the up'],
  ])('has no place in a plain file of %s', (layout, reason) => {
    const { migration } = read(withFile(layout, '1_a.sql', create));
    expect(whyNoPlaceForDown(migration)).toContain(reason);
  });

  test.each([
    ['CRLF', (text: string) => Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['CR', (text: string) => Buffer.from(text.replaceAll('\n', '\r'))],
    ['UTF-16LE', (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['UTF-16BE', (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ])('keeps %s, and the permissions', (_name, encode) => {
    const text = `-- migrate:up\n${create} -- é\n`;
    const [plain, project] = [text, encode(text)].map((each) =>
      withFile('dbmate', '1_a.sql', each),
    ) as [Project, Project];
    const path = project.path('migrations/1_a.sql');
    chmodSync(path, 0o640);
    put(project, 'drop table t;\n');
    expect(readFileSync(path)).toEqual(encode(plain.read(put(plain, 'drop table t;\n'))));
    expect(statSync(path).mode & 0o777).toBe(0o640);
  });

  test('leaves the up as it is, whatever its SQL and its comments hold', async () => {
    const text = `-- +goose Up\n${create}\n-- +goose Down\n-- +goose NO TRANSACTION\n`;
    const project = withFile('goose', '1_a.sql', text);
    expect(() => put(project, 'select $$\n-- +goose Up\n$$;\n')).toThrow('without changing its up');
    expect(project.read('migrations/1_a.sql')).toBe(text);

    const file = put(project, '', { todo: ['a\ndrop table b;\r-- poi:oops\u2028-- +goose Up'] });
    const script = read(project).migration.down;
    expect(script && (await inspect(script))).toMatchObject({ empty: true, draft: true });
    put(project, 'do $$ begin null;\nend $$;\n');
    expect(project.read(file)).toMatch(/StatementBegin\n.*end \$\$;\n-- \+goose StatementEnd/s);
  });
});

test('write-down writes what is missing, and a draft is refused until it is finished', async () => {
  const project = await Project.create();
  const downOf = (file: string) => file.replace('.up.', '.down.');
  const first = downOf(project.migration('first', 'create table t (a int, fax text);'));
  project.migration('later', '');
  const mine = downOf(project.migration('mine', 'create table u ();', 'select;'));
  project.migration('final', '-- poi:irreversible no\ndrop table u;');
  const rows = downOf(project.migration('rows', 'update t set a = 1;'));

  const written = await project.poi('migrate', 'write-down', '--scratch-url', scratchUrl, {
    DATABASE_URL: 'not a URL',
  });
  expect([written.status, written.stdout]).toEqual([
    1,
    `Wrote a proven down: ${first}\nWrote a draft of the down: ${rows}\n` +
      '  To do: The up changes rows of t. Undo that, if it can be undone.\n',
  ]);
  expect(project.read(first).replace(header, 'HEADER')).toBe('HEADER\n\ndrop table t;\n');
  expect(project.read(mine)).toBe('select;');
  expect(await writeDown({ cwd: project.dir })).toMatchObject({
    ok: false,
    downs: [{ name: 'rows', outcome: 'draft', written: false }],
  });

  const options = { ...project.options, generate: false };
  await up(options);
  await expect(down(options)).rejects.toThrow(/is a draft\.\n {2}The up changes rows of t/);
  const { findings } = await verify({ cwd: project.dir, scratchUrl, version: 'rows' });
  expect(findings).toContainEqual(
    expect.objectContaining({ rule: 'down-missing', message: 'the down is a draft' }),
  );
  project.write({ [rows]: project.read(rows).replace('-- poi:draft\n', '') });
  expect((await down(options)).migrations).toHaveLength(1);
});

test('--replace overwrites only faulty downs, and by a worse one only when it is named', async () => {
  const project = new Project();
  const files = [
    project.migration('sound', create, 'DROP TABLE t;'),
    project.migration('faulty', 'create table u ();', 'drop table v;'),
    project.migration('rows', 'create table w ();', 'delete from t;'),
  ].map((file) => file.replace('.up.', '.down.'));
  const options = { cwd: project.dir, scratchUrl, replace: true };
  expect((await writeDown(options)).downs).toMatchObject([
    { name: 'faulty', outcome: 'proven' },
    { name: 'rows', outcome: 'skipped', reason: expect.stringContaining('may change rows') },
  ]);
  const texts = () => files.map((file) => project.read(file).split('\n\n').at(-1));
  const dry = await writeDown({ ...options, version: 'sound', dryRun: true });
  expect(dry.downs).toMatchObject([{ sql: 'drop table t;\n', written: true }]);
  expect(texts()).toEqual(['DROP TABLE t;', 'drop table u;\n', 'delete from t;']);

  const [forced] = (await writeDown({ ...options, version: 'rows' })).downs;
  expect(forced?.reason).toContain('may change rows');
  expect(texts()[2]).toBe('-- It replaces this down:\n-- | delete from t;\n');
});

test('a down that is saved while poi works is kept', async () => {
  const project = new Project();
  const file = project.migration('a', create).replace('.up.', '.down.');
  const onProgress = () => project.write({ [file]: 'mine' });
  const { downs } = await writeDown({ cwd: project.dir, scratchUrl, onProgress });
  expect(downs).toMatchObject([{ outcome: 'skipped', reason: expect.stringContaining('edited') }]);
  expect(project.read(file)).toBe('mine');
});

test('in development, up fills in the scaffold, and redo follows an edited up', async () => {
  const project = await Project.create();
  const events: MigrateEvent[] = [];
  const onEvent = (event: MigrateEvent) => events.push(event);
  const options = { ...project.options, generate: false, onEvent };
  const { files } = await newMigration({ cwd: project.dir, name: 'a', onEvent });
  expect(events).toMatchObject([{ message: expect.stringContaining('up` will write the down') }]);
  const [upFile = '', downFile = ''] = files;
  const scaffold = project.read(downFile);
  const startOver = () => project.sql('drop table t; delete from schema_migrations');
  project.write({ [upFile]: create });

  await up({ ...options, dryRun: true });
  await up({ ...options, env: 'staging' });
  await startOver();
  await up({ ...options, cwd: project.configure({ writeDowns: false }).dir });
  await startOver();
  expect(project.configure({}).read(downFile)).toBe(scaffold);

  await up(options);
  expect(events.at(-1)).toEqual({ type: 'notice', message: `Wrote a proven down: ${downFile}` });
  project.write({ [upFile]: 'create table u (a int);' });
  await redo(options);
  expect(project.read(downFile)).toMatch(/\n\ndrop table u;\n$/);
  // The stored down has followed, and so undoes what was applied.
  project.write({ [upFile]: 'create table v ();' });
  await down(options);

  // This up runs only where there is a table that no migration makes.
  await project.sql('create table by_hand ()');
  project.write({ [upFile]: 'alter table by_hand add a int;' });
  expect((await up(options)).migrations).toHaveLength(1);
  expect(events.at(-1)).toMatchObject({
    type: 'warning',
    message: expect.stringContaining('No down was written'),
  });
});
