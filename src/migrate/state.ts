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
  const folder = readFolder(project);
  for (const message of folder.warnings) emit({ type: 'warning', message });
  const history = await History.read(connection, project.config.historyTable);
  const progress = await new ProgressTable(history.name).read(connection);

  const rows = new Map(history.rows.map((row) => [identityOf(row.version), row]));
  const known = folder.migrations.map((migration): Known => {
    const { version, name } = migration;
    const row = rows.get(identityOf(version));
    rows.delete(identityOf(version));
    const unfinished = progress && identityOf(progress.version) === identityOf(version);
    return {
      version,
      name,
      migration,
      row,
      state: unfinished ? 'unfinished' : stateOf(migration, row),
    };
  });
  for (const row of rows.values())
    known.push({
      version: row.version,
      name: row.name,
      migration: undefined,
      row,
      state: 'missing',
    });
  const order = versionOrder(folder.migrations);
  return { folder, history, progress, known: known.sort((a, b) => order(a.version, b.version)) };
}

function stateOf(migration: Migration, row: HistoryRow | undefined): MigrationState {
  if (!row) return 'pending';
  if (row.checksum === checksumOf(migration.up)) return 'applied';
  return migration.repeatable ? 'pending' : 'edited';
}
