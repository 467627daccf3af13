import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { pascalCase } from '../base/words.js';
import { CsvError } from '../csv/error.js';
import { openCsv } from '../csv/file.js';
import { inferColumns } from '../csv/infer.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { openProject } from '../project/project.js';
import { loadParser } from '../sqltext/parser.js';
import {
  createTableSql,
  type NewColumn,
  newColumn,
  partsOfName,
} from '../transfer/create-table.js';
import { type InputOptions, rowsWithProgress, withInput } from '../transfer/input.js';
import { forInference, openJsonLines } from '../transfer/json/file.js';
import { columnNamesFor, ignoredIn } from '../transfer/match.js';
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

/** Writes a migration that creates a table for a CSV or JSON Lines file. It needs no database, and loads nothing. */
export async function newMigrationFromCsv(options: CsvMigrationOptions): Promise<CsvMigration> {
  const keys = ['file', 'table', 'format', 'ignore', 'cwd', 'signal', 'onEvent', ...formatKeys];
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

  return await withInput(options, async (source, size, format) => {
    const json = format === 'jsonl' ? await openJsonLines(source) : undefined;
    if (json?.headers.length === 0)
      throw new CsvError('csv_invalid', source, {}, 'the file has no keys to make columns of.');
    const { cells: opened, settled } = json ? forInference(json) : { cells: await openCsv(source) };
    const file = { ...opened, rows: () => rowsWithProgress(opened, size, options.onEvent) };
    const ignored = ignoredIn(file, ignore);
    // An ignored column is read as text, so that none of its cells can fail.
    const chosen = (index: number) => (ignored.has(index) || settled?.(index) ? 'text' : undefined);
    const all = await inferColumns(file, columnNamesFor(file.headers), chosen);
    const columns = all
      .filter(({ index }) => !ignored.has(index))
      .map((column) => ({ ...column, type: settled?.(column.index) ?? column.type }));
    if (columns.length === 0)
      throw new PoiError(
        'usage',
        `Every column of ${source.label} is ignored.\nTake at least one out of --ignore.`,
      );
    const texts = await createTableSql(parts, file, columns, await loadParser());
    return { ...writeMigration(project, name, texts), columns: columns.map(newColumn) };
  });
}
