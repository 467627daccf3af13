import { known } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { redact } from '../base/redact.js';
import { counted } from '../base/words.js';
import { excluder } from '../generate/settings.js';
import { labelOf } from '../migrate/files/migration.js';
import { adoptedTable, findForeignHistories } from '../migrate/foreign.js';
import { planUp } from '../migrate/plan.js';
import type { Planned } from '../migrate/run/runner.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Site,
  type Where,
  whereOf,
  withSite,
} from '../migrate/site.js';
import { readState, type State } from '../migrate/state.js';
import { mustNotRepeatAnotherTool } from '../migrate/unadopted.js';
import { isIncidental, isPassingPartition, rolesAskedAfter } from '../verify/drift.js';
import { tryAnotherServer } from '../verify/failures.js';
import { withoutPlatform } from '../verify/platform.js';
import { isScriptFault, Replay, type ReplayOptions, withProgress } from '../verify/replay.js';
import { compareSnapshots, type Mismatch } from '../verify/schema/compare.js';
import {
  type ObjectKind,
  readObjects,
  type SchemaObject,
  snapshotOf,
} from '../verify/schema/snapshot.js';
import { describeMismatch, inLiveDatabase, nameOf } from '../verify/schema/wording.js';

export interface DriftOptions extends CommonOptions, ReplayOptions {
  /** What to leave out: a schema, a name or `schema.name`. `*` matches any text. */
  readonly exclude?: readonly string[] | undefined;
}

/** One way in which the database is not as its migrations make it. */
export interface DriftDifference {
  /** `missing` from the database, `extra` in it, or `changed`. */
  readonly change: 'missing' | 'extra' | 'changed';
  readonly kind: ObjectKind;
  readonly name: string;
  /** What has changed, such as `default`, and its two values. Null is for none. */
  readonly property: string | null;
  readonly expected: string | null;
  readonly actual: string | null;
  readonly message: string;
}

export interface Drift extends Where {
  /** There is no difference. */
  readonly ok: boolean;
  readonly scratchVersion: string;
  /** How many migrations were replayed. */
  readonly replayed: number;
  readonly differences: readonly DriftDifference[];
}

/** Compares a database, which it only reads, with a replay of the migrations that it has applied. */
export async function drift(options: DriftOptions = {}): Promise<Drift> {
  mustKnowOptions('drift', options, 'scratchUrl', 'onProgress', 'exclude');
  const { site, state, live } = await withSite(options, 'read', readLive);
  const { project, emit, signal } = site;
  const plan = await planApplied(site, state);
  const isExcluded = excluder(options.exclude ?? []);

  return await Replay.with({ project, emit, signal }, options, async (replay) => {
    for (const role of rolesAskedAfter(plan, live.roles)) await replay.standIn('role', role);
    for (const up of withProgress(plan, options)) await replay.apply(up).catch(cannotReplay);

    const { connection } = replay;
    const migrators = [live.migrator, known(await connection.value('SELECT current_user'))];
    const manner = { historyTable: project.config.historyTable, migrators };
    const { expected, actual } = withoutPlatform({
      blank: snapshotOf(replay.platformObjects?.blank ?? [], manner),
      provided: snapshotOf(replay.platformObjects?.provided ?? [], manner),
      expected: snapshotOf(await readObjects(connection), manner),
      actual: snapshotOf(live.objects, manner),
    });
    const mismatches = (await compareSnapshots(expected, actual, connection)).filter(
      (each) => !isIncidental(each, live) && !namesOf(each.object).some(isExcluded),
    );

    const lasting = mismatches.filter((each) => !isPassingPartition(each, mismatches));
    const passing = mismatches.length - lasting.length;
    if (passing > 0) {
      const message = `Left out ${counted(passing, 'partition')} that only one side has.`;
      emit({ type: 'notice', message });
    }
    const differences = lasting.map(differenceOf);
    return {
      ...whereOf(site),
      ok: differences.length === 0,
      scratchVersion: await replay.serverVersion(),
      replayed: plan.length,
      differences,
    };
  });
}

/** In one transaction, so that the schema is that of the history. */
async function readLive(site: Site) {
  const { connection, project } = site;
  await connection.rows('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  const state = await readState(site);
  await mustNotRepeatAnotherTool(site, state);
  const { schema, name } = project.config.historyTable;
  const historyOwner = await connection.value(
    'SELECT tableowner FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = $2',
    [schema, name],
  );
  const roles = await connection.rows('SELECT rolname FROM pg_catalog.pg_roles');
  const { exists, rows } = state.history;
  const adopted = adoptedTable(state.history.comment);
  const live = {
    objects: await readObjects(connection),
    roles: roles.map(([role]) => role ?? ''),
    migrator: historyOwner ?? site.target.user,
    foreignHistories: [
      ...(await findForeignHistories(connection)),
      ...(adopted ? await findForeignHistories(connection, { named: adopted }) : []),
    ],
    ranByPoi: exists && rows.every(({ durationMs }) => durationMs > 0),
  };
  await connection.rows('ROLLBACK');
  return { site, state, live };
}

const doubts = {
  edited: 'was edited after it was applied, and is replayed as it is now',
  missing: 'is applied, but its file is missing',
  unfinished: 'stopped part-way',
};

/** In the order in which they were applied, which need not be that of their versions. */
function planApplied({ emit }: Site, { known: all, history }: State): Promise<Planned[]> {
  for (const each of all) {
    // A repeatable migration is pending again once it is edited.
    const state = each.state === 'pending' && each.row ? 'edited' : each.state;
    if (state === 'applied' || state === 'pending') continue;
    const message = `${labelOf(each)} ${doubts[state]}. That may be the cause of a difference.`;
    emit({ type: 'warning', message });
  }
  const byRow = new Map(all.map((each) => [each.row, each]));
  const applied = history.rows.map((row) => known(byRow.get(row)));
  return planUp(applied.filter(({ migration }) => migration));
}

function cannotReplay(error: unknown): never {
  if (!isScriptFault(error)) throw error;
  throw new PoiError(
    'scratch_failed',
    `A migration fails in the scratch database: ${error.message.replace(/\n.*$/, '')}\n${tryAnotherServer}`,
    { cause: error },
  );
}

/** What `exclude` may know an object by: its name, without a function's arguments, and its table's. */
function namesOf({ schema, owner, name }: SchemaObject): { schema: string; name: string }[] {
  const names = [name.replace(/\(.*/s, ''), owner ?? name];
  return names.map((each) => ({ schema: schema ?? '', name: each }));
}

function differenceOf(mismatch: Mismatch): DriftDifference {
  const { change, object } = mismatch;
  const { property = null, expected, actual } = mismatch.change === 'changed' ? mismatch : {};
  const shown = (value: string | undefined) => (value === undefined ? null : redact(value));
  return {
    change,
    kind: object.kind,
    name: nameOf(object),
    property,
    expected: shown(expected),
    actual: shown(actual),
    message: describeMismatch(mismatch, inLiveDatabase),
  };
}
