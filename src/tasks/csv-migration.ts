import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { pascalCase } from '../base/words.js';
import { type CsvFile, openCsv } from '../frame/csv/file.js';
import { inferColumns } from '../frame/csv/infer.js';
import type { Emit } from '../migrate/events.js';
import { readFolder } from '../migrate/files/folder.js';
import { openProject } from '../project/project.js';
import { loadParser } from '../sqltext/parser.js';
import {
  createTableSql,
  type NewColumn,
  newColumn,
  partsOfName,
} from '../transfer/create-table.js';
import { type InputOptions, withInput } from '../transfer/input.js';
import { ignoredIn } from '../transfer/match.js';
import { formatKeys } from '../values/csv-format.js';
import { type NewMigration, writeMigration } from './new-migration.js';

export interface CsvMigrationOptions extends InputOptions {
  /** The new table: `name` or `schema.name`. */
  readonly table: string;
  /** Columns of the file to leave out. */
  readonly ignore?: readonly string[] | undefined;
}

export interface CsvMigration extends NewMigration {
  readonly columns: readonly NewColumn[];
}

/** Writes a migration that creates a table for a CSV file. It needs no database, and loads nothing. */
export async function newMigrationFromCsv(options: CsvMigrationOptions): Promise<CsvMigration> {
  const keys = ['file', 'table', 'ignore', 'cwd', 'signal', 'onEvent', ...formatKeys];
  mustKnowKeys(options, keys, 'newMigrationFromCsv()');
  const { table = '', ignore = [] } = options;
  const parts = partsOfName(table);
  const name = `create${pascalCase(table).replace(/[^\p{L}\p{M}\p{N}_]/gu, '')}`;
  const project = openProject(options.cwd);
  const earlier = readFolder(project).migrations.find((migration) => migration.name === name);
  if (earlier) {
    throw new PoiError(
      'migration_invalid',
      `${earlier.up.file} exists already.\nApply it with \`poi migrate up\`, and import without --create. To start again, delete it first.`,
    );
  }

  return await withInput(options, async (source, size) => {
    const file = reportingProgress(await openCsv(source), size, options.onEvent);
    const ignored = ignoredIn(file, ignore);
    const all = await inferColumns(file, (index) => (ignored.has(index) ? 'text' : undefined));
    const columns = all.filter(({ index }) => !ignored.has(index));
    if (columns.length === 0)
      throw new PoiError('usage', `Every column of ${source.label} is ignored.\nLeave one in.`);
    const texts = await createTableSql(parts, file, columns, await loadParser());
    return { ...writeMigration(project, name, texts), columns: columns.map(newColumn) };
  });
}

/** Each reading of the file counts from the start. */
function reportingProgress(file: CsvFile, size: number, emit: Emit | undefined): CsvFile {
  return {
    ...file,
    async *rows() {
      let [rows, read] = [0, 0];
      for await (const batch of file.rows((bytes) => (read += bytes))) {
        rows += batch.length;
        emit?.({ type: 'progress', rows, fraction: Math.min(1, read / size) });
        yield batch;
      }
    },
  };
}
