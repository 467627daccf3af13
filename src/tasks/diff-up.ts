// The two schemas that `diff` can aim at, each with the judge that `drift` uses.
import { type AuthoredUp, authorUp } from '../authoring/diff/author.js';
import type { Decisions } from '../authoring/diff/decisions.js';
import { asUp, withBlankDatabase } from '../authoring/dump/load.js';
import { type ExtractedSchema, extractSchema } from '../authoring/engine/delta.js';
import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { counted } from '../base/words.js';
import type { CommandContext } from '../context/context.js';
import type { Connection } from '../db/connection/connection.js';
import type { Migration, MigrationScript } from '../migrate/files/migration.js';
import { folderError } from '../migrate/folder-check.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { planUp } from '../migrate/plan.js';
import type { Mismatch } from '../schema/snapshot/compare.js';
import { readObjects } from '../schema/snapshot/snapshot.js';
import { onScratchServer } from '../scratch/history.js';
import { type Placement, testPlacement } from '../scratch/placement.js';
import { isScriptFault, Replay, type ReplayOptions, withProgress } from '../scratch/replay.js';
import { cannotReplay, compareWithScratch, type DriftSubject } from '../verify/drift/compare.js';
import { isTransientPartition, rolesTestedFor } from '../verify/drift/incidental.js';
import { readLive } from '../verify/drift/live.js';

type Context = Pick<CommandContext, 'project' | 'emit' | 'signal'>;

interface Options extends ReplayOptions {
  readonly exclude?: readonly string[] | undefined;
}

interface Goal extends DriftSubject {
  readonly extracted: ExtractedSchema;
  readonly placement: Placement | undefined;
  /** The roles of its server. */
  readonly roles: readonly string[];
  counts(mismatch: Mismatch, all: readonly Mismatch[]): boolean;
}

/** Undefined if there is no difference. */
export async function upFromDatabase(
  context: CommandContext,
  migrations: readonly Migration[],
  options: Options,
  decisions: Decisions,
): Promise<AuthoredUp | undefined> {
  const { connection, project, target, signal, emit } = context;
  const live = await readLive(context, {});
  const { migrator, placement } = assertDefined(live.histories[0]);
  const passing = new Set<string>();
  const goal: Goal = {
    ...live,
    placement,
    migrators: [migrator],
    extracted: { ...(await extractSchema(connection, project.config)), user: migrator },
    counts(mismatch, all) {
      if (!isTransientPartition(mismatch, all) || hasNewParent(mismatch, all)) return true;
      passing.add(`${mismatch.object.schema}.${mismatch.object.name}`);
      return false;
    },
  };
  const up = await onScratchServer({ ...options, server: target, signal }, (scratchUrl) =>
    upTowards(goal, context, migrations, { ...options, scratchUrl }, decisions),
  );
  if (passing.size > 0) {
    const message = `Left out ${counted(passing.size, 'partition')} that only one side has.`;
    emit({ type: 'notice', message });
  }
  decisions.mustBeSettled();
  return up;
}

function hasNewParent({ change, object }: Mismatch, all: readonly Mismatch[]): boolean {
  const parent = object.facts().parent?.replaceAll('"', '');
  return (
    change === 'extra' &&
    all.some(
      (other) =>
        other.change === 'extra' && `${other.object.schema}.${other.object.name}` === parent,
    )
  );
}

/** Undefined if there is no difference. */
export async function upFromFile(
  context: Context,
  script: MigrationScript,
  options: Options,
  decisions: Decisions,
): Promise<AuthoredUp | undefined> {
  const { project, emit } = context;
  const folder = readFolder(project);
  for (const message of folder.warnings) emit({ type: 'warning', message });
  const error = folderError(project, folder, { mustExist: false });
  if (error) throw error;

  const placement = testPlacement(project.config);
  const loading = await asUp('1', script);
  const loaded = await withBlankDatabase(
    { ...context, placement },
    options.scratchUrl,
    async (replay) => {
      await replay.apply(loading).catch(cannotLoad);
      const { connection } = replay;
      return {
        objects: await readObjects(connection),
        extracted: await extractSchema(connection, project.config),
      };
    },
  );
  const goal: Goal = {
    ...loaded,
    placement,
    migrators: [loaded.extracted.user],
    roles: [],
    foreignHistories: [],
    ranByPoi: false,
    covers: () => true,
    counts: isSaidByFile,
  };
  const up = await upTowards(goal, context, folder.migrations, options, decisions);
  decisions.mustBeSettled();
  return up;
}

function cannotLoad(error: unknown): never {
  if (!isScriptFault(error)) throw error;
  throw new PoiError(
    'migration_invalid',
    `Nothing was written, because the schema does not load: ${error.message.replace(/\nRolled back\.$/, '')}`,
    { cause: error },
  );
}

/** A dump has no settings, owners or tablespaces, so their absence from a file is no change. */
function isSaidByFile(mismatch: Mismatch): boolean {
  if (mismatch.change !== 'changed') return mismatch.object.kind !== 'setting';
  return mismatch.actual !== undefined || !/^(ownerRole|tablespace|populated)$/.test(mismatch.fact);
}

async function upTowards(
  goal: Goal,
  { project, emit, signal }: Context,
  migrations: readonly Migration[],
  options: Options,
  decisions: Decisions,
): Promise<AuthoredUp | undefined> {
  const { config } = project;
  const { extracted, placement } = goal;
  const plan = await planUp(migrations.map((migration) => ({ ...migration, migration })));
  const repeatables = plan.filter(({ migration }) => migration.repeatable);
  const others = plan.filter(({ migration }) => !migration.repeatable);
  return await Replay.with({ project, emit, signal, placement }, options, async (replay) => {
    for (const role of rolesTestedFor(plan, goal.roles))
      await replay.createPlaceholder('role', role);
    for (const up of withProgress(others, options)) await replay.apply(up).catch(cannotReplay);
    const settings = { config, exclude: options.exclude, platformObjects: replay.platformObjects };
    const compare = async (scratch: Connection) => {
      const { expected, mismatches: all } = await compareWithScratch(goal, scratch, settings);
      return { expected, mismatches: all.filter((each) => goal.counts(each, all)) };
    };
    return await authorUp(replay, { extracted, compare }, { config, decisions, repeatables });
  });
}
