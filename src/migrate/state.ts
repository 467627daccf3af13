import { checksumOf } from './files/checksum.js';
import { type Folder, readFolder } from './files/folder.js';
import { identityOf, type Migration, type MigrationName, versionOrder } from './files/migration.js';
import { History, type HistoryRow } from './history.js';
import { type Progress, ProgressTable } from './progress.js';
import type { Site } from './site.js';

/**
 * `edited`: applied, and its up file has changed since. `missing`: applied, and its file is gone.
 * `unfinished`: it runs outside a transaction, and stopped part-way.
 */
export type MigrationState = 'applied' | 'pending' | 'edited' | 'missing' | 'unfinished';

/** A migration that is on disk, in the history, or both. */
export interface Known extends MigrationName {
  readonly state: MigrationState;
  readonly migration: Migration | undefined;
  readonly row: HistoryRow | undefined;
}

/** The files held against the history. */
export interface State {
  readonly folder: Folder;
  readonly history: History;
  readonly progress: Progress | undefined;
  /** In version order. */
  readonly known: readonly Known[];
}

export async function readState({
  project,
  connection,
  emit,
}: Pick<Site, 'project' | 'connection' | 'emit'>): Promise<State> {
  const readFiles = () => {
    const folder = readFolder(project);
    for (const message of folder.warnings) emit({ type: 'warning', message });
    return folder;
  };
  // The folder is read while the server is at work.
  const [history, folder] = await Promise.all([
    History.read(connection, project.config.historyTable),
    Promise.resolve().then(readFiles),
  ]);
  // Only now: the history explains a missing privilege, which would fail this too.
  const progress = await new ProgressTable(history.name).read(connection);

  const found = new Map<string, Known>();
  const migrations = byIdentity(folder.migrations);
  const rows = byIdentity(history.rows);
  const unfinished = progress && identityOf(progress.version);
  // A file's own spelling of its version and name goes before the history's.
  for (const { version, name } of [
    ...folder.migrations,
    ...history.rows,
    ...(progress ? [progress] : []),
  ]) {
    const identity = identityOf(version);
    if (found.has(identity)) continue;
    const migration = migrations.get(identity);
    const row = rows.get(identity);
    const state = identity === unfinished ? 'unfinished' : stateOf(migration, row);
    found.set(identity, { version, name, migration, row, state });
  }
  const order = versionOrder(folder.migrations);
  const known = [...found.values()].sort((a, b) => order(a.version, b.version));
  return { folder, history, progress, known };
}

function byIdentity<T extends MigrationName>(items: readonly T[]): Map<string, T> {
  return new Map(items.map((item) => [identityOf(item.version), item]));
}

function stateOf(migration: Migration | undefined, row: HistoryRow | undefined): MigrationState {
  if (!migration) return 'missing';
  if (!row) return 'pending';
  if (row.checksum === checksumOf(migration.up)) return 'applied';
  return migration.repeatable ? 'pending' : 'edited';
}
