import { existsSync, readdirSync, statSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { groupBy, known } from '../../base/collections.js';
import { messageOf, PoiError, systemCodeOf } from '../../base/errors.js';
import { compareText, listed } from '../../base/words.js';
import { displayPath, type Project } from '../../project/project.js';
import { type Entry, type Part, recognise } from './layouts.js';
import { identityOf, isRepeatable, type Migration, versionOrder } from './migration.js';

export interface Folder {
  readonly path: string;
  readonly exists: boolean;
  /** In the order in which they run. */
  readonly migrations: readonly Migration[];
  /** The names of the entries that are no migration. */
  readonly strays: readonly string[];
  readonly warnings: readonly string[];
}

/** Files that belong in a migrations folder and could never be taken for a migration. */
const furniture = /^(\..*|readme(\.\w+)?|migration_lock\.toml|[VUR].*\.sql\.conf)$/i;

export function readFolder(project: Project): Folder {
  const path = resolve(project.root, project.config.migrations);
  const entries = listEntries(path, displayPath(project, path));
  const recognised = entries.map(recognise);
  const takesUnmarked = recognised.some(
    (part) => part?.layout === 'node-pg-migrate' && !part.unmarked,
  );

  const parts: Part[] = [];
  const strays: string[] = [];
  const warnings: string[] = [];
  entries.forEach((entry, index) => {
    const part = recognised[index];
    if (part && (takesUnmarked || !part.unmarked)) {
      parts.push(part);
    } else {
      strays.push(entry.name);
      warnings.push(`${entry.file} is not run: ${whyStray(entry, part !== undefined)}`);
    }
  });

  const migrations: Migration[] = [];
  for (const group of groupBy(parts, ({ version }) => identityOf(version)).values()) {
    const first = onlyOne(group.filter(({ up }) => up));
    const second = onlyOne(group.filter(({ down }) => down));
    if (first?.up) {
      const { version, name, layout, entry, up } = first;
      const repeatable = isRepeatable(version);
      migrations.push({
        version,
        name,
        layout,
        entry: entry.name,
        up,
        down: second?.down,
        repeatable,
      });
    } else {
      warnings.push(`${known(second).entry.file} is not run: it has no up file.`);
    }
  }
  const order = versionOrder(migrations);
  migrations.sort((a, b) => order(a.version, b.version));
  return {
    path,
    exists: existsSync(path),
    migrations,
    strays,
    warnings,
  };
}

function whyStray({ name, isFolder }: Entry, unmarked: boolean): string {
  if (unmarked)
    return 'it has no direction. End its name in .up.sql, or give it a marker such as `-- migrate:up`.';
  if (isFolder) return 'a folder must be named with a version, and hold up.sql or migration.sql.';
  if (/\.(go|[cm]?[jt]s|java|rb|py)$/.test(name)) return 'poi runs only SQL.';
  return 'it is not named like a migration, such as 20260105093000_createUsers.up.sql.';
}

function onlyOne(parts: readonly Part[]): Part | undefined {
  if (parts.length < 2) return parts[0];
  throw new PoiError(
    'migration_invalid',
    `${listed(parts.map(({ entry }) => entry.file))} have the same version.\nGive a new version to the one that has not been applied anywhere.`,
  );
}

function listEntries(folder: string, shown: string): Entry[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !furniture.test(name))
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
