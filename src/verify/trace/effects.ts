import type { Activity, TableState, TableStates } from '../../schema/activity.js';
import { type Node, nodeAs } from '../../sqltext/parser.js';
import { changesTo, readsOf } from './access.js';
import type { ExplainedPlan } from './plans.js';

/** What one statement did to a table that was there before its migration. */
export interface Effect {
  /** The table before the migration, before the statement, and after the statement. */
  readonly original: TableState;
  readonly before: TableState;
  readonly after: TableState | undefined;
  /** What messages call it: a partition goes by the name of its table. */
  readonly name: string;
  /** The heaviest work that the statement did. All but `truncate` take longer as the table grows. */
  readonly work: 'truncate' | 'rewrite' | 'index' | 'scan' | undefined;
  /** It changes or deletes rows of this table. */
  readonly writes: boolean;
  readonly deletes: boolean;
}

/** One statement, with the state of the tables before and after it. */
export interface Observation {
  readonly node: Node | undefined;
  readonly before: Activity;
  readonly after: Activity;
  readonly plans: readonly ExplainedPlan[];
  /** Outside a transaction, locks and counters are gone by the time that the statement ends. */
  readonly inTransaction: boolean;
}

export function effectsOf(observation: Observation, existing: TableStates): Effect[] {
  return [...existing.values()].flatMap((original): Effect[] => {
    const before = observation.before.tables.get(original.oid);
    const after = observation.after.tables.get(original.oid);
    if (!before || before === after) return [];
    const { name } = observation.before.tables.get(before.root) ?? before;
    const work = after && workOn(before, after, observation);
    const { node, plans } = observation;
    const changes = changesTo(plans, [name, before.name]);
    const writes = plans.length > 0 ? changes.length > 0 : writesTo(before, observation);
    const deletes =
      changes.includes('delete') ||
      (writes && node !== undefined && 'DeleteStmt' in node) ||
      (writes && after !== undefined && after.rowsDeleted > before.rowsDeleted);
    return [{ original, before, after, name, work, writes, deletes }];
  });
}

function workOn(before: TableState, after: TableState, observation: Observation): Effect['work'] {
  const { node, inTransaction } = observation;
  if (after.fileNode !== before.fileNode) {
    const copied = observation.after.relationsDropped > observation.before.relationsDropped;
    // SET TABLESPACE copies the file itself.
    return copied || !inTransaction || (node && 'AlterTableStmt' in node) ? 'rewrite' : 'truncate';
  }
  if (buildsIndex(before, after, node)) return 'index';
  return inTransaction && scans(before, after, observation.plans) ? 'scan' : undefined;
}

function buildsIndex(before: TableState, after: TableState, node: Node | undefined): boolean {
  // A change of type without a rewrite recreates the indexes, and reuses their files.
  if (after.kind !== 'partitioned')
    return after.indexes.some(
      ({ fileNode }) => !before.indexes.some((old) => old.fileNode === fileNode),
    );
  // Where the app makes the partitions, a scratch database has none to show the work.
  const { relation } = nodeAs(node, 'IndexStmt') ?? nodeAs(node, 'AlterTableStmt') ?? {};
  return (
    !after.hasPartitions &&
    (relation === undefined || relation.inh === true) &&
    after.indexes.some(
      ({ oid, name }) => !before.indexes.some((old) => old.oid === oid || old.name === name),
    )
  );
}

/** Without a plan, a scan of a unique index is taken to be the lookup of one row. */
function scans(before: TableState, after: TableState, plans: readonly ExplainedPlan[]): boolean {
  const reads = readsOf(plans, before);
  const fullScans = after.fullScans - before.fullScans;
  // A constraint is checked without a plan.
  if (fullScans > (reads?.fullScans ?? 0)) return true;
  const searched = after.indexes.filter(
    ({ oid, scans }) => scans > (before.indexes.find((old) => old.oid === oid)?.scans ?? scans),
  );
  if (fullScans <= 0 && searched.length === 0) return false;
  if (newlyValid(before, after).some(({ kind }) => kind === 'foreignKey')) return true;
  return reads?.many ?? searched.some(({ unique }) => !unique);
}

export function newlyValid(before: TableState, after: TableState): TableState['constraints'] {
  return after.constraints.filter(
    ({ oid, valid }) => valid && !before.constraints.some((old) => old.oid === oid && old.valid),
  );
}

/** An empty table counts no changed rows, so with no plan this goes by the lock that writing takes. */
function writesTo({ oid, name, kind }: TableState, { node, before, after }: Observation): boolean {
  const holds = ({ locks }: Activity) => locks.get(oid)?.includes('RowExclusiveLock') === true;
  const adds = node !== undefined && ('InsertStmt' in node || 'CopyStmt' in node);
  if (!holds(after) || adds || kind === 'materialized') return false;
  const write =
    nodeAs(node, 'UpdateStmt') ?? nodeAs(node, 'DeleteStmt') ?? nodeAs(node, 'MergeStmt');
  const target = write?.relation?.relname;
  return !holds(before) || (target !== undefined && `.${name}`.endsWith(`.${target}`));
}
