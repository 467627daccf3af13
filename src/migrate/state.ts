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

  const byIdentity = <T extends MigrationName>(items: readonly T[]) =>
    new Map(items.map((item) => [identityOf(item.version), item]));
  const migrations = byIdentity(folder.migrations);
  const rows = byIdentity(history.rows);
  const unfinished = byIdentity(progress ? [progress] : []);
  const names = new Map<string, MigrationName>([...unfinished, ...rows, ...migrations]);
  const known = Array.from(names, ([identity, { version, name }]): Known => {
    const migration = migrations.get(identity);
    const row = rows.get(identity);
    const state = unfinished.has(identity) ? 'unfinished' : stateOf(migration, row);
    return { version, name, migration, row, state };
  });
  const order = versionOrder(folder.migrations);
  return { folder, history, progress, known: known.sort((a, b) => order(a.version, b.version)) };
}

function stateOf(migration: Migration | undefined, row: HistoryRow | undefined): MigrationState {
  if (!migration) return 'missing';
  if (!row) return 'pending';
  if (row.checksum === checksumOf(migration.up)) return 'applied';
  return migration.repeatable ? 'pending' : 'edited';
}
