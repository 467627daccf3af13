// How to do the same without holding up the app, chosen by what the statement was seen to do.

import { type ColumnState, isRetyped } from '../../schema/activity.js';
import type { Node } from '../../sqltext/parser.js';
import { type Effect, newlyValid } from './effects.js';

export const inBatches =
  'Write a few thousand rows at a time: from the app, or from a DO block that commits after each batch, in a file with `-- poi:no-transaction`.';

export const byNewColumn =
  'Add a column of the new type, write to both, fill it in batches, move the readers over, and then drop the old one.';

export const stopUsingFirst = (rule: string): string =>
  `Deploy code that no longer uses it first. Then drop it in a later release, under \`-- poi:allow ${rule}\`.`;

const ownMigration =
  'Move this statement to a migration of its own. A lock lasts to the end of its file, even past a COMMIT, unless the file has `-- poi:no-transaction`.';

export function rewriteAdvice(effect: Effect): string {
  if (effect.before.kind === 'materialized')
    return 'Use REFRESH MATERIALIZED VIEW CONCURRENTLY, which needs a unique index on the view.';
  if (retypesColumn(effect)) return byNewColumn;
  if (hasColumn(effect, (_, old) => old === undefined))
    return 'Add a plain column, with no default or a constant one. Then set the default for new rows, or a trigger, and fill the old rows in batches.';
  return 'Copy the rows to a new table in batches and swap the two, or do this while the app is stopped.';
}

export function indexAdvice(effect: Effect, node: Node | undefined): string {
  const { before, after = before } = effect;
  if (node && 'ReindexStmt' in node)
    return 'Use REINDEX CONCURRENTLY, in a migration of its own. Without it, the lock on the index stops nearly all reads too.';
  if (retypesColumn(effect)) return byNewColumn;
  if (before.kind === 'partitioned' || before.root !== before.oid)
    return 'Create the index ON ONLY the partitioned table, build one CONCURRENTLY on each partition, and join them with ALTER INDEX ... ATTACH PARTITION.';
  if (newlyValid(before, after).some(({ kind }) => kind === 'index'))
    return 'Build a unique index CONCURRENTLY in a migration of its own, then ADD CONSTRAINT ... USING INDEX. An exclusion constraint has no such way.';
  return 'Use CREATE INDEX CONCURRENTLY, in a migration of its own.';
}

export function scanAdvice(effect: Effect, node: Node | undefined): string {
  const { before, after = before, writes } = effect;
  if (writes) return `Move this statement to a migration of its own. ${inBatches}`;
  if (hasColumn(effect, (now, old) => now.notNull && old?.notNull === false))
    return 'Add CHECK (column IS NOT NULL) NOT VALID, and VALIDATE CONSTRAINT in the next migration. After that, SET NOT NULL needs no scan.';
  if (after.root !== before.root)
    return 'First give the table a CHECK that matches its bounds: add it NOT VALID, and VALIDATE CONSTRAINT in the next migration.';
  if (retypesColumn(effect))
    return 'The change of type checks the constraints on the column again. Drop them first, add them back NOT VALID, and VALIDATE CONSTRAINT in the next migration.';
  const isNew = (oid: string) => !before.constraints.some((old) => old.oid === oid);
  if (newlyValid(before, after).some(({ oid }) => isNew(oid)))
    return 'Add the constraint NOT VALID, and VALIDATE CONSTRAINT in the next migration, which blocks nobody.';
  if (node && 'AlterDomainStmt' in node)
    return 'Add a CHECK to the domain NOT VALID, which binds new values only. To validate it is to block writes as well.';
  if (before.root !== before.oid && node && ('CreateStmt' in node || 'AlterTableStmt' in node))
    return 'Give the default partition a validated CHECK that rules out the new bounds, so that it need not be searched.';
  return ownMigration;
}

function retypesColumn(effect: Effect): boolean {
  return hasColumn(effect, (now, old) => old !== undefined && isRetyped(old, now));
}

function hasColumn(
  { before, after }: Effect,
  test: (now: ColumnState, old: ColumnState | undefined) => boolean,
): boolean {
  const earlier = new Map(before.columns.map((column) => [column.number, column]));
  return after?.columns.some((now) => test(now, earlier.get(now.number))) === true;
}
