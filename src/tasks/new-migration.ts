import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { readFolder } from '../migrate/files/folder.js';
import { scaffoldMarks } from '../migrate/files/inspect.js';
import type { Direction, MigrationName } from '../migrate/files/migration.js';
import { arrange } from '../migrate/scaffold/arrange.js';
import { tableSql } from '../migrate/scaffold/table-sql.js';
import { nextVersion } from '../migrate/scaffold/versions.js';
import { displayPath, openProject, type Project } from '../project/project.js';
import { writeWhole } from '../project/write-file.js';
import { loadParser } from '../sqltext/parser.js';

export interface NewMigrationOptions {
  /** Such as `createUsers`. */
  readonly name: string;
  /** Such as `email:text:unique`. With them, poi writes the SQL. */
  readonly columns?: readonly string[] | undefined;
  readonly cwd?: string | undefined;
}

export interface NewMigration extends MigrationName {
  /** From the project's root. */
  readonly files: readonly string[];
}

/** Writes a migration's files, in the layout of those that are there. It needs no database. */
export async function newMigration(options: NewMigrationOptions): Promise<NewMigration> {
  mustKnowKeys(options, ['name', 'columns', 'cwd'], 'newMigration()');
  const { name: given = '', columns = [], cwd } = options;
  const name = given.trim().replace(/\s+/g, '_');
  if (!/^[\p{L}\p{N}][\p{L}\p{M}\p{N}_-]*$/u.test(name) || Buffer.byteLength(name) > 200) {
    throw new PoiError(
      'usage',
      'A migration is named with letters, digits, "_" and "-", in at most 200 bytes.\nTry `poi migrate new createUsers`.',
    );
  }
  const texts =
    columns.length > 0
      ? tableSql(name, columns, await loadParser())
      : { up: `${scaffoldMarks.up}\n`, down: `${scaffoldMarks.down}\n` };

  return writeMigration(openProject(cwd), name, texts);
}

export function writeMigration(
  project: Project,
  name: string,
  texts: Record<Direction, string>,
): NewMigration {
  const folder = readFolder(project);
  const last = folder.migrations.findLast(({ repeatable }) => !repeatable);
  const version = nextVersion(last, new Date());
  const layout = (last ?? folder.migrations[0])?.layout ?? 'pairs';
  const files = Object.entries(arrange(layout, version, name, texts)).map(
    ([file, text]) => [join(folder.path, file), text] as const,
  );

  const [taken] = files.find(([path]) => existsSync(path)) ?? [];
  if (taken)
    throw new PoiError(
      'file_access',
      `${displayPath(project, taken)} exists already.\nMove it, or choose another name.`,
    );
  for (const [path, text] of files) writeWhole(path, text);
  return {
    version: layout === 'prisma' ? `${version}_${name}` : version,
    name,
    files: files.map(([path]) => displayPath(project, path)),
  };
}
