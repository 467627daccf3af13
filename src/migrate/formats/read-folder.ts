import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { assertDefined, groupBy } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { listed } from '../../base/words.js';
import type { MigrationName } from '../../context/events.js';
import type { Layout } from '../../project/layouts.js';
import { displayPath, type Project } from '../../project/project.js';
import { type Entry, findFile, type Listing, listEntries } from '../files/entries.js';
import { identityOf, isRepeatable, type Migration } from '../files/migration.js';
import { versionOrder } from '../files/order.js';
import type { Part } from './format.js';
import { formats, readerOf, sortKeyOf } from './index.js';

export interface Folder extends Listing {
  readonly exists: boolean;
  /** The layout that the config names, or that the folder as a whole is found to have. */
  readonly layout: Layout | undefined;
  /** In the order in which they run. */
  readonly migrations: readonly Migration[];
  /** Compares two versions by that order. */
  readonly order: (a: string, b: string) => number;
  /** The names of the entries that are no migration. */
  readonly strays: readonly string[];
  readonly warnings: readonly string[];
}

export function readFolder(project: Project, named = project.config.layout): Folder {
  const path = resolve(project.root, project.config.migrations);
  const located = { path, file: displayPath(project, path), root: project.root };
  const { layout, listing, read } = readerOf({ ...located, entries: listEntries(located) }, named);

  const found: Found[] = [];
  const strays: string[] = [];
  const warnings: string[] = [];
  for (const entry of listing.entries) {
    const reading = read(entry) ?? { stray: whyStray(entry) };
    if (reading === 'ignored') continue;
    if ('stray' in reading) {
      strays.push(entry.name);
      warnings.push(`${entry.file} is not run: ${reading.stray}`);
    } else {
      found.push({ ...reading, entry });
    }
  }

  const migrations: Migration[] = [];
  for (const group of groupBy(found, ({ version }) => identityOf(version)).values()) {
    const first = onlyOne(group.filter(({ up }) => up));
    const second = onlyOne(group.filter(({ down }) => down));
    if (first?.up) {
      const { entry, up, version } = first;
      const repeatable = isRepeatable(version);
      migrations.push({ ...first, entry: entry.name, up, down: second?.down, repeatable });
    } else {
      warnings.push(`${assertDefined(second).entry.file} is not run: it has no up file.`);
    }
  }

  const orderWarning = layout && !named && formats[layout].orderWarning?.(migrations);
  if (orderWarning) warnings.push(orderWarning);
  const order = versionOrder(migrations, sortKeyOf({ ...listing, layout, migrations }, named));
  migrations.sort((a, b) => order(a.version, b.version));
  // The entries are copied, so that the texts which were cached for them can be freed.
  const entries = listing.entries.map((entry) => ({ ...entry }));
  const exists = existsSync(path);
  return { ...listing, entries, exists, layout, migrations, order, strays, warnings };
}

/** Gives each migration the version under which a history has it, where it can have two. */
export function asRecorded(folder: Folder, records: readonly MigrationName[]): Folder {
  if (!folder.migrations.some(({ alias }) => alias)) return folder;
  const names = new Map(records.map(({ version, name }) => [identityOf(version), name]));
  const migrations = folder.migrations.map((migration) => {
    const { alias, version, name } = migration;
    return alias && names.get(identityOf(alias)) === name && names.get(identityOf(version)) !== name
      ? { ...migration, version: alias, alias: version }
      : migration;
  });
  const usual = new Map(
    migrations.map((each, at) => [each.version, folder.migrations[at]?.version]),
  );
  const order = (a: string, b: string) => folder.order(usual.get(a) ?? a, usual.get(b) ?? b);
  return { ...folder, migrations, order };
}

interface Found extends Part {
  readonly entry: Entry;
}

function whyStray(entry: Entry): string {
  const { name, isFolder } = entry;
  if (findFile(entry, '_journal.json'))
    return `Drizzle's journal is not read beside files of another layout. To go by it, set "layout" in poi.config.json to "drizzle".`;
  if (isFolder) return 'a folder must be named with a version, and hold up.sql or migration.sql.';
  if (/^\d+([_-].*)?\.sql$/is.test(name))
    return 'it has no direction. End its name in .up.sql, or give it a marker such as `-- migrate:up`. If such files are all to run, set "layout" in poi.config.json to their tool, or to "plain".';
  if (/\.(go|[cm]?[jt]s|java|rb|py)$/.test(name)) return 'poi runs only SQL.';
  return 'it is not named like a migration, such as 20260105093000_createUsers.up.sql.';
}

function onlyOne(parts: readonly Found[]): Found | undefined {
  if (parts.length < 2) return parts[0];
  throw new PoiError(
    'migration_invalid',
    `${listed(parts.map(({ entry }) => entry.file))} have the same version.\nGive a new version to the one that has not been applied anywhere.`,
  );
}
