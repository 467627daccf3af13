import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { messageOf, PoiError, systemCodeOf } from '../../base/errors.js';
import { compareText } from '../../base/words.js';
import { readTextPieces } from '../../project/text-file.js';
import type { MigrationScript } from './migration.js';

interface FileLocation {
  readonly path: string;
  /** As messages name it. */
  readonly file: string;
}

/** A file or a folder in the migrations folder. */
export interface Entry extends FileLocation {
  /** Its path from the migrations folder. */
  readonly name: string;
  readonly isFolder: boolean;
}

/** The migrations folder and what is in it. */
export interface Listing extends FileLocation {
  /** The project's root. */
  readonly root: string;
  readonly entries: readonly Entry[];
}

/** Files that belong in a migrations folder and could never be taken for a migration. */
const nonMigrationFiles =
  /^(\..*|readme(\.\w+)?|migration_lock\.toml|atlas\.sum|[VUR].*\.sql\.conf)$/i;

const largestFile = 4 * 2 ** 30;

export function listEntries({ path: folder, file: shown }: FileLocation): Entry[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !nonMigrationFiles.test(name))
      .map((found) => {
        const path = `${folder}${sep}${found.name}`;
        const isFolder = found.isSymbolicLink()
          ? statSync(path, { throwIfNoEntry: false })?.isDirectory() === true
          : found.isDirectory();
        return { name: found.name, path, file: `${shown}/${found.name}`, isFolder };
      })
      .sort((a, b) => compareText(a.name, b.name));
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return [];
    throw new PoiError(
      'file_access',
      `Can't read the migrations folder ${shown}: ${messageOf(error)}\nCheck "migrations" in poi.config.json.`,
      { cause: error },
    );
  }
}

/** The entries, with one subfolder replaced by its contents. */
export function withContentsOf(subfolder: string, entries: readonly Entry[]): Entry[] {
  return entries.flatMap((entry) =>
    entry.isFolder && entry.name === subfolder
      ? listEntries(entry).map((inner) => ({ ...inner, name: `${subfolder}/${inner.name}` }))
      : entry,
  );
}

/** Undefined if the folder has no such file. */
export function findFile(folder: FileLocation, name: string): FileLocation | undefined {
  const path = join(folder.path, name);
  return existsSync(path) ? { path, file: `${folder.file}/${name}` } : undefined;
}

export function wholeFile({ path, file }: FileLocation, noTransaction = false): MigrationScript {
  return { file, noTransaction, read: () => readTextPieces(path, file, largestFile) };
}
