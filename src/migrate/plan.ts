import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import type { CommandContext } from '../context/context.js';
import { checksumOf } from './files/checksum.js';
import { identityOf, isRepeatable, labelOf } from './files/migration.js';
import { folderError } from './folder-check.js';
import { mustHaveNoConflicts } from './history/pairing.js';
import { leftoversOf, type State, type TrackedMigration } from './history/state.js';
import { matchOne, matchVersion } from './match.js';
import { inspect } from './run/inspect.js';
import type { Planned } from './run/runner.js';

/** Which migrations a command is about. At most one of the three may be given. */
export interface Selection {
  /** A fuzzy pattern or a regular expression: that one migration alone. */
  readonly version?: string | undefined;
  /** Such a pattern: go up or down until that migration is the last one applied. */
  readonly to?: string | undefined;
  readonly steps?: number | undefined;
}

export function mustBeOneSelection({ version, to, steps }: Selection): void {
  if ([version, to, steps].filter((each) => each !== undefined).length > 1) {
    throw new PoiError('usage', 'Only one of --version, --to and --steps can be given.');
  }
  if (steps !== undefined && !(Number.isSafeInteger(steps) && steps > 0)) {
    throw new PoiError('usage', '--steps must be a whole number, 1 or more.');
  }
}

/** The chosen migrations that are not applied, in the order in which they run. */
export function choosePending(
  { migrations: all, conflicts }: State,
  { version, to, steps }: Selection,
): TrackedMigration[] {
  const upTo = to === undefined ? all : all.slice(0, all.indexOf(matchOne(to, all)) + 1);
  const chosen = version === undefined ? upTo : matchVersion(version, all);
  const unfinished = chosen.filter(({ state }) => state === 'unfinished');
  const pending = [...unfinished, ...chosen.filter(({ state }) => state === 'pending')].slice(
    0,
    steps,
  );

  // To record a file under a version that another migration has would overwrite that record.
  const taken = new Set(all.flatMap((each) => (each.migration ? [] : identityOf(each.version))));
  if (pending.some((each) => each.migration && taken.has(identityOf(each.version))))
    mustHaveNoConflicts(conflicts);
  return pending;
}

/** The chosen migrations that are applied, the last applied first. */
export function chooseApplied(
  state: State,
  selection: Selection,
  elsewhere?: ReadonlySet<string>,
): TrackedMigration[] {
  const pattern = selection.version ?? selection.to;
  if (pattern !== undefined) mustBeOutsideConflicts(matchVersion(pattern, state.migrations));
  const chosen = selectApplied(state, selection, elsewhere);
  mustBeOutsideConflicts(chosen);
  return chosen;
}

function mustBeOutsideConflicts(chosen: readonly TrackedMigration[]): void {
  mustHaveNoConflicts([...new Set(chosen.flatMap(({ conflict }) => conflict ?? []))]);
}

function selectApplied(
  { migrations: all, history, progress }: State,
  { version, to, steps }: Selection,
  elsewhere: ReadonlySet<string> | undefined,
): TrackedMigration[] {
  const byRow = new Map(all.map((each) => [each.row, each]));
  const applied = history.rows
    .toReversed()
    .flatMap((row) => (isRepeatable(row.version) ? [] : [assertDefined(byRow.get(row))]));
  if (progress)
    applied.sort((a, b) => Number(b.state === 'unfinished') - Number(a.state === 'unfinished'));
  if (version === undefined && to === undefined) return applied.slice(0, steps ?? 1);

  // `elsewhere` is what other tenants have applied, which `--to` and `--version` must reach too.
  const others = all.filter(
    (each) => !each.row && !isRepeatable(each.version) && elsewhere?.has(identityOf(each.version)),
  );
  applied.unshift(...others.toReversed());
  const target = matchOne(version ?? to ?? '', all);
  if (!applied.includes(target) && target.state !== 'unfinished') {
    throw new PoiError(
      'migration_not_found',
      `${labelOf(target)} is not applied.\n\`poi migrate status\` lists what is.`,
    );
  }
  if (version !== undefined) return [target];
  const later = new Set(all.slice(all.indexOf(target) + 1));
  return applied.filter((each) => later.has(each));
}

/** Only a new project, outside production, may have no folder. */
export function folderErrorOf(
  { project, environment }: CommandContext,
  { folder, migrations: all }: State,
): PoiError | undefined {
  return folderError(project, folder, { mustExist: environment.production || all.length > 0 });
}

export function mustHaveUsableFolder(context: CommandContext, state: State): void {
  const error = folderErrorOf(context, state);
  if (error) throw error;
}

export function mustBeUnedited({ migrations: all }: State): void {
  const edited = all
    .filter(({ state }) => state === 'edited')
    .map(({ migration }) => `  ${migration?.up.file}`);
  if (edited.length === 0) return;
  throw new PoiError(
    'migration_edited',
    `Nothing was run, because ${edited.length === 1 ? 'this file was' : 'these files were'} edited after being applied:\n${edited.join('\n')}\n` +
      'Undo the edit and write a new migration; or run it again with `poi migrate redo`; or accept it as it is with `poi migrate repair`.',
  );
}

/** A migration that is part-way has to be finished before anything else runs. */
export function mustResumeFirst(
  { progress }: State,
  first: Pick<Planned, 'direction'> & { readonly version: string | undefined },
): void {
  if (
    !progress ||
    (first.direction === progress.direction &&
      identityOf(first.version ?? '') === identityOf(progress.version))
  )
    return;
  throw new PoiError(
    'migration_unfinished',
    `${labelOf(progress)} stopped part-way ${progress.direction}.\n` +
      `Finish it with \`poi migrate ${progress.direction}\`; or undo its finished statements by hand and run \`poi migrate repair --restart\`.`,
  );
}

export function reportAnomalies(
  { migrations: all, folder }: State,
  pending: readonly TrackedMigration[],
  { emit, environment }: CommandContext,
): void {
  const warn = (message: string) => emit({ type: 'warning', message });
  if (!folder.exists)
    warn(
      `There is no folder ${folder.path}. Write a migration with \`poi migrate new\`, or set "migrations" in poi.config.json.`,
    );
  const leftovers = new Set(leftoversOf({ migrations: all }));
  for (const each of all.filter(({ state }) => state === 'missing')) {
    const advice = environment.production
      ? 'Restore it, or drop its record with `poi migrate repair --forget`.'
      : leftovers.has(each)
        ? "Restore it; or, if it is another branch's, undo it with `poi migrate sync`."
        : 'It counts as deleted on purpose, so `poi migrate sync` leaves it.';
    warn(`${labelOf(each)} is applied, but its file is missing. ${advice}`);
  }
  const newest = all.findLastIndex(({ row }) => row && !isRepeatable(row.version));
  const late = new Set(all.slice(0, Math.max(0, newest)));
  for (const each of pending.filter((candidate) => late.has(candidate))) {
    emit({
      type: 'notice',
      message: `${labelOf(each)} is older than ${labelOf(assertDefined(all[newest]))}, which is applied. It runs now, out of order.`,
    });
  }
}

export async function planUp(
  chosen: readonly Pick<TrackedMigration, 'version' | 'name' | 'migration'>[],
): Promise<Planned[]> {
  const plan: Planned[] = [];
  for (const each of chosen) {
    const { migration } = each;
    if (!migration)
      throw new PoiError(
        'migration_unfinished',
        `${labelOf(each)} stopped part-way, and its file is missing.\nRestore it; or undo its finished statements by hand and run \`poi migrate repair --restart\`.`,
      );
    // The checksum is cached now, so that a file edited during the run later shows as edited.
    checksumOf(migration.up);
    const inspection = await inspect(migration.up);
    if (inspection.draft)
      throw new PoiError(
        'migration_invalid',
        `${migration.up.file} is marked poi:draft, so nothing was run.\nFinish it, and delete that line.`,
      );
    plan.push({ migration, direction: 'up', inspection });
  }
  return plan;
}
