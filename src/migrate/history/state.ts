import type { CommandContext } from '../../context/context.js';
import type { MigrationName } from '../../context/events.js';
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import { checksumOf } from '../files/checksum.js';
import { identityOf, isRepeatable, type Migration } from '../files/migration.js';
import { asRecorded, type Folder, readFolder } from '../formats/read-folder.js';
import { History, type HistoryRow } from './history.js';
import { type Conflict, pairWithRecords } from './pairing.js';
import { type Progress, ProgressTable } from './progress.js';
import { foldSquashed } from './squashed.js';

/**
 * `edited`: applied, and its up file has changed since. `missing`: applied, and its file is gone.
 * `unfinished`: it runs outside a transaction, and stopped part-way.
 */
export type MigrationState = 'applied' | 'pending' | 'edited' | 'missing' | 'unfinished';

/** A migration that is on disk, in the history, or both. */
export interface TrackedMigration extends MigrationName {
  readonly state: MigrationState;
  readonly migration: Migration | undefined;
  readonly row: HistoryRow | undefined;
  /** The file and the record of a conflict are listed apart, as `pending` and `missing`. */
  readonly conflict: Conflict | undefined;
}

/** The migration files compared with the history. */
export interface State {
  readonly folder: Folder;
  readonly history: History;
  readonly progress: Progress | undefined;
  /** In version order. Only in a conflict do two have the same version. */
  readonly migrations: readonly TrackedMigration[];
  readonly conflicts: readonly Conflict[];
}

export async function readState({
  project,
  connection,
  emit,
  historyProblem,
  folder: given,
}: Pick<CommandContext, 'project' | 'connection' | 'emit' | 'historyProblem'> & {
  /** The migrations, where they were read once for many tenants. */
  readonly folder?: Folder;
}): Promise<State> {
  if (historyProblem) throw historyProblem;
  const readFiles = () => {
    const folder = given ?? readFolder(project);
    for (const message of folder.warnings) emit({ type: 'warning', message });
    return folder;
  };
  // The folder is read while the server is at work.
  const [history, files] = await Promise.all([
    History.read(connection, project.config.historyTable),
    Promise.resolve().then(readFiles),
  ]);
  // After the history, whose read gives a clear error for a missing privilege that would fail this read
  // too.
  const progress = await new ProgressTable(history.name).read(connection);
  const folder = asRecorded(files, progress ? [...history.rows, progress] : history.rows);

  const squashed = foldSquashed(folder.migrations, history.rows, progress);
  const { records, conflicts } = pairWithRecords(folder.migrations, history.rows, squashed);
  const conflictOf = new Map<MigrationName, Conflict>();
  for (const each of conflicts) conflictOf.set(each.migration, each).set(each.row, each);
  const entry = (
    source: MigrationName,
    migration?: Migration,
    row?: HistoryRow,
  ): TrackedMigration => ({
    version: source.version,
    name: source.name,
    state: stateOf(migration, row),
    migration,
    row,
    conflict: conflictOf.get(source),
  });
  const paired = new Set(records.values());
  const migrations = [
    ...history.rows.filter((row) => !paired.has(row)).map((row) => entry(row, undefined, row)),
    // The file's spelling of the version and name takes precedence over the history's.
    ...folder.migrations.map((migration) => entry(migration, migration, records.get(migration))),
  ];
  if (progress) {
    const isUnfinished = ({ version }: TrackedMigration) =>
      identityOf(version) === identityOf(progress.version);
    const found =
      progress.direction === 'up'
        ? migrations.findLastIndex(isUnfinished)
        : migrations.findIndex(isUnfinished);
    const index = found < 0 ? migrations.length : found;
    migrations[index] = { ...(migrations[index] ?? entry(progress)), state: 'unfinished' };
  }
  migrations.sort((a, b) => folder.order(a.version, b.version));
  return { folder, history, progress, migrations, conflicts };
}

/**
 * The records without a file that look like another branch's. The others were deleted on purpose: those
 * that `adopt` found no file for, repeatable ones, and those without a stored down that precede every file.
 */
export function leftoversOf({ migrations }: Pick<State, 'migrations'>): TrackedMigration[] {
  const firstFile = migrations.findIndex(({ migration }) => migration);
  return migrations.filter(({ state, row, conflict }, index) => {
    if (state !== 'missing' || !row) return false;
    if (conflict) return true;
    if (row.checksum === '' || isRepeatable(row.version)) return false;
    return row.downChecksum !== undefined || (firstFile >= 0 && index > firstFile);
  });
}

/** Keeps the names in the history current, so that a later edit of a renamed file counts as an edit. */
export async function recordRenames(
  connection: Connection,
  { migrations, history }: State,
): Promise<void> {
  const updates = migrations.flatMap(({ state, name, row }) =>
    state === 'applied' && row && row.name !== name
      ? history.updateSql(row.version, { ...row, name })
      : [],
  );
  if (updates.length === 0) return;
  await connection.rows(updates.join(';')).catch((error: unknown) => {
    // A run with nothing to apply needs no right to write.
    if (!(error instanceof DatabaseError)) throw error;
  });
}

function stateOf(migration: Migration | undefined, row: HistoryRow | undefined): MigrationState {
  if (!migration) return 'missing';
  if (!row) return 'pending';
  if (row.checksum === checksumOf(migration.up)) return 'applied';
  return migration.repeatable ? 'pending' : 'edited';
}
