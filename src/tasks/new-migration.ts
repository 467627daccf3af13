import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { CommonOptions } from '../context/context.js';
import type { Direction, MigrationName } from '../context/events.js';
import { whyNoPlaceForDown } from '../migrate/downs.js';
import { identityOf, type Migration } from '../migrate/files/migration.js';
import { versionOrder } from '../migrate/files/order.js';
import type { Scaffold } from '../migrate/formats/format.js';
import { formats, sortKeyOf } from '../migrate/formats/index.js';
import { type Folder, readFolder } from '../migrate/formats/read-folder.js';
import { scaffoldMarks } from '../migrate/run/inspect.js';
import { tableSql } from '../migrate/scaffold/table-sql.js';
import { nextVersion } from '../migrate/scaffold/versions.js';
import type { Layout } from '../project/layouts.js';
import { displayPath, openProject, type Project } from '../project/project.js';
import { listFolder, writeTogether } from '../project/write-file.js';
import { loadParser } from '../sqltext/parser.js';

export interface NewMigrationOptions {
  /** Such as `createUsers`. */
  readonly name: string;
  /** Such as `email:text:unique`. With them, poi writes the SQL. */
  readonly columns?: readonly string[] | undefined;
  readonly cwd?: string | undefined;
  readonly onEvent?: CommonOptions['onEvent'];
}

export interface NewMigration extends MigrationName {
  /** From the project's root. */
  readonly files: readonly string[];
}

/** Writes a migration's files, in the layout of those that are there. It needs no database. */
export async function newMigration(options: NewMigrationOptions): Promise<NewMigration> {
  mustKnowKeys(options, ['name', 'columns', 'cwd', 'onEvent'], 'newMigration()');
  const { columns = [], cwd } = options;
  const name = checkedName(options.name);
  const texts =
    columns.length > 0
      ? tableSql(name, columns, await loadParser())
      : { up: `${scaffoldMarks.up}\n`, down: `${scaffoldMarks.down}\n` };

  const project = openProject(cwd);
  const written = writeMigration(project, name, texts);
  const message = options.onEvent && columns.length === 0 && whoWritesTheDown(project, written);
  if (message) options.onEvent?.({ type: 'notice', message });
  return written;
}

/** With underscores for its spaces. */
export function checkedName(given = ''): string {
  const name = given.trim().replace(/\s+/g, '_');
  if (!/^[\p{L}\p{N}][\p{L}\p{M}\p{N}_-]*$/u.test(name) || Buffer.byteLength(name) > 200) {
    throw new PoiError(
      'usage',
      'A migration is named with letters, digits, "_" and "-", in at most 200 bytes.\nTry `poi migrate new createUsers`.',
    );
  }
  return name;
}

function whoWritesTheDown(project: Project, { version }: MigrationName): string | undefined {
  const migration = readFolder(project).migrations.find((each) => each.version === version);
  if (!migration || whyNoPlaceForDown(migration)) return undefined;
  const command = migration.down && project.config.writeDowns ? 'up' : 'write-down';
  return `Write only the up: \`poi migrate ${command}\` will write the down, and prove it.`;
}

export function writeMigration(
  project: Project,
  name: string,
  texts: Record<Direction, string>,
): NewMigration {
  const folder = readFolder(project);
  const last = folder.migrations.findLast(({ repeatable }) => !repeatable);
  const named = project.config.layout;
  const layout =
    named ?? (last ?? folder.migrations[0])?.layout ?? folder.layout ?? 'golang-migrate';
  const format = formats[layout];
  const number = (format.nextVersion ?? nextVersion)(last, new Date(), folder);
  const scaffold = format.scaffold({ ...texts, version: number, name, last, folder });
  const { version = number, updated = {} } = scaffold;
  const [entry = ''] = Object.keys(scaffold.files);
  if (last) mustRunLast({ version, entry, layout }, last, folder, named);

  const located = (byName: Scaffold['files']) =>
    Object.entries(byName).map(([file, text]) => [join(folder.path, file), text] as const);
  const files = located(scaffold.files);
  const [taken] = files.find(([path]) => existsSync(path)) ?? [];
  if (taken)
    throw new PoiError(
      'file_access',
      `${displayPath(project, taken)} exists already.\nMove it, or choose another name.`,
    );
  const written = [...files, ...located(updated)];
  listFolder(folder.path, { sweep: true });
  writeTogether(files, located(updated));
  return { version, name, files: written.map(([path]) => displayPath(project, path)) };
}

/** Where names sort as text, no number may be left that sorts after the last. */
function mustRunLast(
  next: Pick<Migration, 'version' | 'entry' | 'layout'>,
  last: Migration,
  folder: Folder,
  named: Layout | undefined,
): void {
  const migrations = [...folder.migrations, next];
  const order = versionOrder(migrations, sortKeyOf({ ...folder, migrations }, named));
  const isFree = folder.migrations.every(
    ({ version }) => identityOf(version) !== identityOf(next.version),
  );
  if (isFree && order(last.version, next.version) < 0) return;
  throw new PoiError(
    'migration_invalid',
    `These migrations run in the order of their names, and no next number sorts after ${last.entry}.\nCreate the new one by hand, under a name that does.`,
  );
}
