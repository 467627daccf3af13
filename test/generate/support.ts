import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Db, defineModel, defineTable, type Table } from 'poi-pg';
import { up } from 'poi-pg/migrate';
import { Project } from '../support/project.js';
import { fixture } from '../support/samples.js';
import { serverMajor } from '../support/version.js';

const traps = readFileSync(fixture('awkward.sql'), 'utf8');

/** Without the one clause that PostgreSQL 14 lacks, on that version. */
export const awkwardSql = serverMajor < 15 ? traps.replaceAll('NULLS NOT DISTINCT', '') : traps;

export function besideTests(file: string) {
  return readFileSync(join(import.meta.dirname, file), 'utf8');
}

/** A project with one migration applied, and what generating said about it. */
export async function generateFrom(sql: string, config: object = {}, files = {}) {
  const project = await Project.create(files);
  project.configure({ updatedAtTrigger: false, ...config }).migration('schema', sql);
  const { generated } = await up(project.options);
  return { project, warnings: generated?.warnings ?? [] };
}

/** A file of types/, with its assertions and one module that exports every model. */
export function typeTest(project: Project, file: string) {
  const models = project.list('models').filter((name) => !name.endsWith('.types.ts'));
  return {
    'assert.ts': besideTests('types/assert.ts'),
    'models.ts': models
      .map((name) => `export * from './models/${name.slice(0, -3)}.js';`)
      .join('\n'),
    [file]: besideTests(`types/${file}`),
  };
}

/** The content of each file under a folder, by path within it. */
export function filesIn(project: Project, folder = 'autogen') {
  const paths = readdirSync(project.path(folder), { recursive: true, encoding: 'utf8' })
    .filter((path) => statSync(project.path(join(folder, path))).isFile())
    .sort();
  return Object.fromEntries(paths.map((path) => [path, project.read(join(folder, path))]));
}

interface Entry {
  of: string;
  name: string;
  type?: string;
  members?: Entry[];
  relations?: Entry[];
}

export function manifestOf(project: Project): { tables: Entry[]; types: Entry[] } {
  return JSON.parse(project.read('autogen/manifest.json'));
}

/** Each table's name in code, by `schema.table`. */
export function tableNames(project: Project) {
  return Object.fromEntries(manifestOf(project).tables.map(({ of, name }) => [of, name]));
}

export function relationNames(project: Project, model: string) {
  const table = manifestOf(project).tables.find(({ name }) => name === model);
  return table?.relations?.map(({ name }) => name) ?? [];
}

/** The fields of the faults that a write was refused for. */
export async function refusal(write: Promise<unknown>) {
  const error = await write.then(
    () => new Error('The write was not refused.'),
    (thrown) => thrown,
  );
  if (error.code !== 'validation_failed') throw error;
  return error.errors.map(
    ({ field, code }: { field: string; code: string }) => `${field}: ${code}`,
  );
}

const quote = (name: string) => `"${name.replaceAll('"', '""')}"`;

/**
 * Reads every row of every table, saves it, and inserts it into an empty twin of its table: `save`
 * sends only what differs, so only the twin shows that each value can be written as it was read.
 *
 * @param mostSaves For each table.
 * @returns How many rows there were, and the tables in which either way changed a byte.
 */
export async function writeEverythingBack(project: Project, db: Db, mostSaves = Infinity) {
  const tables: Table[] = Object.values((await project.import('autogen/index.ts')).tables);
  const stored = tables.filter(({ view }) => !view);
  const nameOf = ({ schema, name }: Table) => `${quote(schema)}.${quote(name)}`;
  const twins = stored.map((table, index) =>
    defineTable({
      schema: 'twins',
      name: `t${index}`,
      model: table.model,
      columns: Object.fromEntries(
        Object.entries(table.columns).map(([key, column]) => [key, { ...column, readOnly: false }]),
      ),
    }),
  );
  const digests = async (all: Table[]) => {
    const each = all.map(
      (table) =>
        `(SELECT md5(string_agg(ROW(r.*)::text, '' ORDER BY ROW(r.*)::text)) FROM ${nameOf(table)} r)`,
    );
    return (await project.sql(`SELECT ARRAY[${each}] AS digests`))[0].digests;
  };
  const creations = stored.map(
    (table, index) => `CREATE TABLE twins.t${index} AS TABLE ${nameOf(table)} WITH NO DATA;`,
  );
  await project.sql(`CREATE SCHEMA twins; ${creations.join('')}`);

  const before = await digests(stored);
  let count = 0;
  for (const [index, table] of stored.entries()) {
    const model = defineModel(table);
    const rows = await model.filter(db);
    count += rows.length;
    for (const row of table.primaryKey ? rows.slice(0, mostSaves) : []) await model.save(db, row);
    await defineModel(twins[index]).createMany(db, rows);
  }
  const differing = (after: string[]) =>
    stored.filter((_, index) => after[index] !== before[index]).map(({ name }) => name);
  const [changedBySave, changedByInsert] = [
    differing(await digests(stored)),
    differing(await digests(twins)),
  ];
  await project.sql('DROP SCHEMA twins CASCADE');
  return { rows: count, changedBySave, changedByInsert };
}
