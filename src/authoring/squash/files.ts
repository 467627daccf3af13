// Puts a squashed migration in the place of the old ones, in the folder's own layout.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { assertDefined } from '../../base/collections.js';
import { messageOf, PoiError } from '../../base/errors.js';
import { labelOf, type Migration } from '../../migrate/files/migration.js';
import { replacesDirective, squashName } from '../../migrate/files/replaces.js';
import type { Scaffold } from '../../migrate/formats/format.js';
import { formats } from '../../migrate/formats/index.js';
import { type Folder, readFolder } from '../../migrate/formats/read-folder.js';
import type { Project } from '../../project/project.js';
import { writeTogether } from '../../project/write-file.js';

/** Paths are from the migrations folder. */
export interface FileReplacement extends Pick<Scaffold, 'files'> {
  readonly updated: Scaffold['files'];
  /** The last migration's first, since the new one has its version. */
  readonly removed: readonly string[];
}

export function replacementOf(
  project: Project,
  folder: Folder,
  replacing: readonly Migration[],
  sql: string,
): FileReplacement {
  const last = assertDefined(replacing.at(-1));
  const { files, updated = {} } = formats[last.layout].scaffold({
    // Some versions hold the name too.
    version: last.version.replace(/_.*/s, ''),
    name: last.name === squashName ? `${squashName}_again` : squashName,
    up: `-- All migrations up to ${labelOf(last)}, as one. A database that ran them skips it.\n${replacesDirective(replacing)}\n${sql}`,
    down: '-- poi:irreversible it replaces earlier migrations.\n',
    last,
    folder,
    replacing,
  });
  const exists = (name: string) => existsSync(join(folder.path, name));
  const taken = Object.keys(files).find(exists);
  if (taken)
    throw new PoiError(
      'file_access',
      `${folder.file}/${taken} exists already.\nMove it, and squash again.`,
    );
  const removed = replacing.toReversed().flatMap(({ entry, down }) => {
    if (statSync(join(folder.path, entry)).isDirectory()) return entry;
    const names = [
      entry,
      ...(down ? [relative(folder.path, resolve(project.root, down.file))] : []),
    ];
    // Flyway keeps a script's settings beside it.
    return [...new Set(names)].flatMap((name) => [name, `${name}.conf`]).filter(exists);
  });
  return { files, updated, removed };
}

/** The files that would go, with those inside folders. */
export function removedFiles(folder: string, { removed }: FileReplacement): string[] {
  return removed.toReversed().flatMap((name) => {
    const path = join(folder, name);
    if (!statSync(path).isDirectory()) return name;
    return readdirSync(path)
      .sort()
      .map((inner) => join(name, inner));
  });
}

export function replaceFiles(folder: string, { files, updated, removed }: FileReplacement): void {
  const located = (texts: Scaffold['files']) =>
    Object.entries(texts).map(([name, text]) => [join(folder, name), text] as const);
  writeTogether(located(files), located(updated));
  try {
    for (const name of removed) rmSync(join(folder, name), { recursive: true });
  } catch (error) {
    throw new PoiError(
      'file_access',
      `The squashed migration is written, but an old one can't be removed: ${messageOf(error)}\nDelete the migrations that it replaces by hand.`,
      { cause: error },
    );
  }
}

/** Gives `work` a way to try a replacement on a copy of the folder. That returns the new migration. */
export async function withFolderCopy<T>(
  project: Project,
  folder: Folder,
  work: (tryOut: (replacement: FileReplacement, replaced: number) => Migration) => Promise<T>,
): Promise<T> {
  const temporary = mkdtempSync(join(tmpdir(), 'poi-squash-'));
  // Some layouts are known by their path.
  const copyOf = (path: string) => join(temporary, path.replace(':', ''));
  try {
    return await work((replacement, replaced) => {
      const migrations = copyOf(folder.path);
      copyFolder(folder.path, migrations);
      replaceFiles(migrations, replacement);
      const [first, ...rest] = readFolder({
        root: copyOf(project.root),
        config: { ...project.config, migrations },
      }).migrations;
      const entriesOf = (all: readonly Migration[]) => all.map(({ entry }) => entry).join('\n');
      if (first && entriesOf(rest) === entriesOf(folder.migrations.slice(replaced))) return first;
      throw new PoiError(
        'squash_failed',
        'Nothing was changed, because the migrations would run in another order afterwards.\nSquash up to another one, or set "layout" in poi.config.json.',
      );
    });
  } finally {
    rmSync(temporary, { recursive: true, force: true });
  }
}

/** It follows links, so that no change to the copy can reach the original. */
function copyFolder(from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const name of readdirSync(from)) {
    const found = statSync(join(from, name), { throwIfNoEntry: false });
    if (found) (found.isDirectory() ? copyFolder : copyFileSync)(join(from, name), join(to, name));
  }
}
