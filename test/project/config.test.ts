import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readConfig } from '../../src/project/config.js';
import { editConfig } from '../../src/project/edit-config.js';
import { repository } from '../support/command.js';
import { Project } from '../support/project.js';

const project = new Project();

function read(config: object | string | Uint8Array) {
  const isFile = typeof config === 'string' || config instanceof Uint8Array;
  project.write({ 'poi.config.json': isFile ? config : JSON.stringify(config) });
  return readConfig(project.dir);
}

test('the keys take effect', async () => {
  const configured = await Project.create({
    'db/changes/1_all.up.sql': `
      CREATE SCHEMA ops; CREATE SCHEMA other;
      CREATE TABLE staff (id bigint PRIMARY KEY, dob date, updated_at timestamptz);
      CREATE TABLE staff_backup (); CREATE TABLE other.things ();
      CREATE TABLE ops.seen AS SELECT current_setting('lock_timeout') AS lock_timeout;`,
  });
  configured.configure({
    migrations: 'db\\changes',
    autogen: 'src/generated',
    models: 'src/models',
    schemas: ['public'],
    exclude: ['*_backup'],
    historyTable: 'history',
    updatedAtTrigger: false,
    int8: 'bigint',
    names: { staff: 'Employee', 'staff.dob': 'birthday' },
    lockTimeout: '750ms',
    environments: { staging: { url: configured.url, generate: true } },
  });
  const outcome = await configured.poi('migrate', 'up', '--env', 'staging', { DATABASE_URL: '' });
  expect(outcome).toMatchObject({ status: 0 });

  expect(configured.list('src/models')).toEqual(['Employee.ts', 'Employee.types.ts']);
  expect(configured.read('src/generated/tables/Employee.ts')).toContain('birthday');
  expect(configured.read('src/generated/keys.ts')).toContain('bigint');
  expect(await configured.sql('SELECT name FROM history')).toEqual([{ name: 'all' }]);
  expect(await configured.sql('TABLE ops.seen')).toEqual([{ lock_timeout: '750ms' }]);
  expect(await configured.sql('SELECT FROM pg_trigger')).toEqual([]);
});

test('a column has a codec, or an object of settings', () => {
  const columns = { 'a.b': 'models/A.types.ts#b', 'a.c': { readOnly: true } };
  expect(Object.fromEntries(read({ columns }).columns)).toEqual({
    'a.b': { codec: { file: 'models/A.types.ts', exportName: 'b' } },
    'a.c': { readOnly: true },
  });
});

test.each([
  [{ migration: 'x' }, 'unknown key "migration". Did you mean "migrations"?'],
  [{ lock_timeout: 1 }, 'Did you mean "lockTimeout"?'],
  [{ environments: { ci: { uri: 'x' } } }, '"environments.ci.uri". Did you mean "url"?'],
  [{ columns: { 'a.b': { readonly: true } } }, 'Did you mean "readOnly"?'],
  [{ zzzzzzzz: 1 }, 'The keys are $schema, migrations'],
  [{ constructor: 1 }, 'unknown key "constructor"'],
  [{ models: ' ' }, '"models" must be a non-empty string'],
  [{ schemas: 'public' }, '"schemas" must be an array'],
  [{ schemas: [] }, 'at least one schema'],
  [{ exclude: [1] }, '"exclude[0]" must be'],
  [{ historyTable: 'a.b.c' }, '"table" or "schema.table"'],
  [{ updatedAtTrigger: 'false' }, 'must be true or false'],
  [{ int8: 'BigInt' }, '"string", "bigint" or "number"'],
  [{ columns: { 'a.b': 'file.ts' } }, 'a file and an export'],
  [{ lockTimeout: '2' }, 'a duration such as'],
  [{ lockTimeout: ['2s'] }, 'a duration such as'],
  [{ lockTimeout: -1 }, 'a duration such as'],
  ['[]', 'its content must be an object'],
  ['null', 'its content must be an object'],
  ['{\n"int8": "bigint"\n"models": "m" }', 'poi.config.json:3 is not valid JSON: comma expected'],
  ['{ "names": { "a": "A",\n"a": "B" } }', 'poi.config.json:2 repeats the key "names.a"'],
])('%j is refused', (config, message) => {
  expect(() => read(config)).toThrow(message);
});

test.each([
  ['comments and a trailing comma', '// ours\n{ /* big */ "int8": "bigint", }'],
  ['a byte order mark and CRLF', '\uFEFF{\r\n"int8": "bigint"\r\n}\r\n'],
  ['UTF-16', Buffer.from('\uFEFF{ "int8": "bigint" }', 'utf16le')],
])('a file with %s is read', (_, content) => {
  expect(read(content).int8).toBe('bigint');
});

test('an edit by poi keeps the comments', () => {
  read('{\n  // ours\n  "int8": "bigint"\n}\n');
  editConfig(project.dir, { updatedAtTrigger: false });
  expect(project.read('poi.config.json')).toBe(
    '{\n  // ours\n  "int8": "bigint",\n  "updatedAtTrigger": false\n}\n',
  );
});

describe('poi.config.schema.json', () => {
  const text = (file: string) => readFileSync(join(repository, file), 'utf8');
  const { properties } = JSON.parse(text('poi.config.schema.json'));
  const keys = Object.keys(properties);

  /** The reader lists its keys when it meets one that is like none of them. */
  const listOf = (names: string[]) =>
    `The keys are ${names.slice(0, -1).join(', ')} and ${names.at(-1)}.`;
  const odd = { zzzzzzzzzzzz: 1 };

  test('has the keys that the reader has, at each level', () => {
    expect(() => read(odd)).toThrow(listOf(keys));
    const environment = properties.environments.additionalProperties.properties;
    expect(() => read({ environments: { a: odd } })).toThrow(listOf(Object.keys(environment)));
    const column = properties.columns.additionalProperties.anyOf[1].properties;
    expect(() => read({ columns: { a: odd } })).toThrow(listOf(Object.keys(column)));
    const csv = properties.csv.additionalProperties.anyOf[1].properties;
    expect(() => read({ csv: { A: odd } })).toThrow(listOf(Object.keys(csv)));
  });

  test("states the reader's defaults", () => {
    const stated = Object.fromEntries(keys.map((key) => [key, properties[key].default]));
    expect(read(stated)).toEqual(read(''));
  });

  test.each(keys)('describes %s, and offers only values that the reader takes', (key) => {
    const { description, examples = [], enum: choices = [] } = properties[key];
    expect(description).toMatch(/\.$/);
    for (const value of [...examples, ...choices])
      expect(read({ [key]: value })).toHaveProperty([key]);
  });
});
