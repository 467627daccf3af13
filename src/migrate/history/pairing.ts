import { groupBy } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { checksumOf } from '../files/checksum.js';
import { identityOf, isRepeatable, labelOf, type Migration } from '../files/migration.js';
import type { HistoryRow } from './history.js';

/**
 * A file without a record, and a record without a file, that have something in common.
 *
 * - `same-checksum`: the file was renumbered.
 * - `same-name`: it was renumbered and edited, or it is another migration.
 * - `same-version`: it is another migration, or it was renamed and edited.
 */
export interface Conflict {
  readonly kind: 'same-checksum' | 'same-name' | 'same-version';
  readonly migration: Migration;
  readonly row: HistoryRow;
}

interface Pairing {
  /** The record of each file that has one. */
  readonly records: ReadonlyMap<Migration, HistoryRow>;
  readonly conflicts: readonly Conflict[];
}

/** Finds the record of each file. The strongest evidence goes first, and each record is used once. */
export function pairWithRecords(
  migrations: readonly Migration[],
  history: readonly HistoryRow[],
  known?: Pick<Conflict, 'migration' | 'row'>,
): Pairing {
  const files = new Set(migrations);
  const rows = new Set(history);
  const records = new Map<Migration, HistoryRow>();
  const conflicts: Conflict[] = [];
  if (known) {
    files.delete(known.migration);
    rows.delete(known.row);
    records.set(known.migration, known.row);
  }

  const pair = (
    kind: Conflict['kind'] | 'record',
    key: 'version' | 'name' | 'checksum',
    fits: (migration: Migration, row: HistoryRow) => boolean,
  ) => {
    if (rows.size === 0) return;
    const groups = groupBy(rows, (row) => (key === 'version' ? identityOf(row.version) : row[key]));
    for (const migration of files) {
      const candidates = groups.get(keysOfFile[key](migration));
      const row = candidates?.find((each) => rows.has(each) && fits(migration, each));
      if (!row) continue;
      files.delete(migration);
      rows.delete(row);
      if (kind === 'record') records.set(migration, row);
      else conflicts.push({ kind, migration, row });
    }
  };

  pair('record', 'version', (file, row) => file.repeatable || checksumOf(file.up) === row.checksum);
  // A repeatable migration is written to run again, under any name.
  for (const file of files) if (file.repeatable) files.delete(file);
  for (const row of rows) if (isRepeatable(row.version)) rows.delete(row);
  pair('same-checksum', 'checksum', (file, row) => file.name === row.name);
  pair('same-checksum', 'checksum', hasStatements);
  // `adopt` stores no name and no checksum for a version whose file it can't find.
  pair('record', 'version', (file, row) => file.name === row.name || row.checksum === '');
  pair('same-name', 'name', ({ name }) => name !== '');
  pair('same-version', 'version', () => true);
  return { records, conflicts };
}

const keysOfFile = {
  version: ({ version }: Migration): string => identityOf(version),
  name: ({ name }: Migration): string => name,
  checksum: ({ up }: Migration): string => checksumOf(up),
};

/** Empty files all have the same checksum, so a match proves nothing about them. */
function hasStatements({ up }: Migration): boolean {
  for (const piece of up.read()) if (endOfPreamble(piece) < piece.length) return true;
  return false;
}

export function mustHaveNoConflicts(conflicts: readonly Conflict[]): void {
  if (conflicts.length === 0) return;
  throw new PoiError(
    'migration_conflict',
    `Nothing was changed, because the files and the history disagree.\n${describeConflicts(conflicts)}`,
  );
}

const afterBranchSwitch = 'After a branch switch in development, run `poi migrate sync`.';

/** What each conflict is, and the ways out of it. */
export function describeConflicts(conflicts: readonly Conflict[]): string {
  const lines: string[] = [];
  const renumbered = conflicts.filter(({ kind }) => kind === 'same-checksum');
  for (const { migration, row } of renumbered)
    lines.push(`${migration.up.file} was renumbered: its SQL was applied as ${labelOf(row)}.`);
  if (renumbered[0]) {
    lines.push(
      `  Move the ${renumbered.length === 1 ? 'record' : 'records'} with \`poi migrate repair\`, or put the old numbers back.`,
      `  If the SQL is meant to run a second time, drop its record: ${forgetCommand(renumbered[0].row)}.`,
    );
  }
  for (const { kind, migration, row } of conflicts) {
    const accepting = `\`poi migrate repair --version ${shellWord(labelOf(migration))}\``;
    if (kind === 'same-name') {
      lines.push(
        `${migration.up.file} has the name of ${labelOf(row)}, which was applied with other SQL and whose file is gone.`,
        `  If it is that migration, renumbered and edited, move the record: ${accepting}.`,
        `  If it is a new one, give it another name. ${afterBranchSwitch}`,
      );
    } else if (kind === 'same-version') {
      lines.push(
        `Version ${row.version} was applied as ${row.name || 'a file with no name'}, and ${migration.up.file} has another name and other SQL.`,
        `  If it is another migration, it has not run: give it a new version. ${afterBranchSwitch}`,
        `  Only if it is the same one, renamed and edited, record it as applied: ${accepting}.`,
      );
    }
  }
  return lines.join('\n');
}

function forgetCommand(row: HistoryRow): string {
  return `\`poi migrate repair --forget --version ${shellWord(labelOf(row))}\``;
}

export function shellWord(text: string): string {
  return /^[\w.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
