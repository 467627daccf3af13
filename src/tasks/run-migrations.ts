import { messageOf, PoiError } from '../base/errors.js';
import { redact } from '../base/redact.js';
import {
  type CommandContext,
  type CommonOptions,
  mustKnowOptions,
  type Where,
  whereOf,
} from '../context/context.js';
import type { Direction, MigrationName, MigrationRun } from '../context/events.js';
import { withContext } from '../migrate/context.js';
import { identityOf, labelOf, type Migration } from '../migrate/files/migration.js';
import { mustHaveNoConflicts } from '../migrate/history/pairing.js';
import {
  leftoversOf,
  readState,
  recordRenames,
  type State,
  type TrackedMigration,
} from '../migrate/history/state.js';
import {
  chooseApplied,
  choosePending,
  mustBeOneSelection,
  mustBeUnedited,
  mustHaveUsableFolder,
  mustResumeFirst,
  planUp,
  reportAnomalies,
  type Selection,
} from '../migrate/plan.js';
import { planDown } from '../migrate/plan-down.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { MigrationError } from '../migrate/run/failure.js';
import { type Plan, runPlan } from '../migrate/run/runner.js';
import { refreshDowns } from '../migrate/store-downs.js';
import { TenantError, type TenantOptions, Tenants } from '../migrate/tenants.js';
import { mustNotRepeatAnotherTool } from '../migrate/unadopted.js';
import type { Script } from '../sqltext/script.js';
import { fillDowns } from './fill-downs.js';
import { mayGenerate } from './leftovers.js';
import type { Generated } from './regenerate.js';

export interface RunOptions extends CommonOptions, Selection, TenantOptions {
  /** Changes nothing, and returns each migration's SQL. */
  readonly dryRun?: boolean | undefined;
  /** Default: as the environment is configured, which is yes outside production. */
  readonly generate?: boolean | undefined;
  /** Also called for the generation that follows a failed run. */
  readonly onGenerated?: ((generated: Generated) => void) | undefined;
}

export interface UndoOptions extends RunOptions {
  /** Needed in production: `true`, or a function that is asked with the migrations to be undone. */
  readonly yes?: boolean | ((migrations: readonly MigrationName[]) => Promise<boolean>) | undefined;
}

export interface RunResult extends Where {
  readonly dryRun: boolean;
  /** In the order in which they ran. */
  readonly migrations: readonly MigrationRun[];
  readonly generated: Generated | undefined;
}

/** The most that a dry run shows of each script, since it holds them all in memory. */
const longestShown = 16 << 20;

const runKeys = ['version', 'to', 'steps', 'dryRun', 'generate', 'onGenerated', 'yes', 'tenant'];

/** Applies the migrations that are not in the history. Throws `MigrationError` at the first that fails. */
export async function up(options: RunOptions = {}): Promise<RunResult> {
  mustKnowOptions('up', options, ...runKeys);
  return await migrate('up', options, async () => async (context, state) => {
    mustHaveUsableFolder(context, state);
    mustHaveNoConflicts(state.conflicts);
    const pending = choosePending(state, options);
    mustBeUnedited(state);
    mustResumeFirst(state, { direction: 'up', version: pending[0]?.version });
    await mustNotRepeatAnotherTool(context, state);
    reportAnomalies(state, pending, context);
    for (const message of await state.history.privilegeWarnings())
      context.emit({ type: 'warning', message });
    if (!options.dryRun) await recordRenames(context.connection, state);
    if (!options.dryRun && !context.environment.production) await refreshDowns(context, state);
    return await planUp(pending);
  });
}

/** Undoes the migration that was applied last, or those that are chosen. */
export async function down(options: UndoOptions = {}): Promise<RunResult> {
  mustKnowOptions('down', options, ...runKeys);
  return await migrate('down', options, (tenants) =>
    undoPlanner(tenants, options, { again: false }),
  );
}

/** `down`, then `up` on the same migrations. */
export async function redo(options: UndoOptions = {}): Promise<RunResult> {
  mustKnowOptions('redo', options, ...runKeys);
  return await migrate('down', options, (tenants) =>
    undoPlanner(tenants, options, { again: true }),
  );
}

type Planner = (context: CommandContext, state: State) => Promise<Plan>;

async function undoPlanner(
  tenants: Tenants,
  options: UndoOptions,
  { again }: { again: boolean },
): Promise<Planner> {
  const plan = async (
    context: CommandContext,
    state: State,
    applied: readonly TrackedMigration[],
  ) => {
    mustResumeFirst(state, { direction: 'down', version: applied[0]?.version });
    await mustNotRepeatAnotherTool(context, state);
    const downs = await planDown(applied, { history: state.history, warn: context.emit });
    return [...downs, ...(again ? await planUp(applied.toReversed()) : [])];
  };
  const planConfirmed = async (
    context: CommandContext,
    state: State,
    elsewhere?: ReadonlySet<string>,
  ) => {
    const applied = chooseApplied(state, options, elsewhere);
    const planned = await plan(context, state, applied);
    await mustBeConfirmed(context, applied, options);
    return planned;
  };
  if (tenants.names.length < 2) return planConfirmed;

  // The tenant with the most migrations decides what is undone. One that never got the last migration
  // must not lose an earlier one.
  const context = await tenants.enterFurthest();
  const furthest = await readState({ ...context, emit: () => {} });
  const planned = await planConfirmed(context, furthest, await tenants.appliedAnywhere());
  const chosen = new Set(planned.map(({ migration }) => identityOf(migration.version)));
  return (each, state) => {
    const applied = chooseApplied(state, { steps: state.migrations.length });
    return plan(
      each,
      state,
      applied.filter(({ version }) => chosen.has(identityOf(version))),
    );
  };
}

async function mustBeConfirmed(
  context: CommandContext,
  applied: readonly TrackedMigration[],
  options: UndoOptions,
): Promise<void> {
  const { yes = false, dryRun } = options;
  if (applied.length === 0 || dryRun || !context.environment.production || yes === true) return;
  if (
    typeof yes === 'function' &&
    (await yes(applied.map(({ version, name }) => ({ version, name }))))
  )
    return;
  throw new PoiError(
    'confirmation_required',
    `This would undo ${applied.map(labelOf).join(', ')} in production, and was not confirmed. Nothing was run.\nPass --yes to go ahead.`,
  );
}

export async function migrate(
  first: Direction,
  options: RunOptions,
  plannerFor: (tenants: Tenants) => Promise<Planner>,
): Promise<RunResult> {
  mustBeOneSelection(options);
  const { dryRun = false } = options;
  return await withContext(
    options,
    dryRun ? 'read' : first === 'up' ? 'create' : 'write',
    async (context) => {
      const tenants = await Tenants.of(context, options, { create: first === 'up' && !dryRun });
      const makePlan = await plannerFor(tenants);
      const ups: Migration[] = [];
      let hadLeftovers = false;
      const regenerateUnlessLeftovers = async () =>
        (options.generate ?? context.environment.generate) &&
        (!hadLeftovers || (await mayGenerate(context)))
          ? await regenerate(context, options)
          : undefined;
      const runIn = async (each: CommandContext) => {
        const state = await readState(each);
        hadLeftovers ||= leftoversOf(state).length > 0;
        const plan = await makePlan(each, state);
        if (dryRun) return plan.map((planned) => dryRunOf(planned, { withSql: true }));
        for (const step of plan) if (step.direction === 'up') ups.push(step.migration);
        // A run with nothing to do must not recreate the trigger function, which a migration may have
        // dropped on purpose.
        if (first === 'up' && (plan.length > 0 || !state.history.exists))
          await prepareDatabase(each, state);
        return await runPlan(each, state, plan);
      };
      const result = { ...whereOf(context), dryRun };
      if (dryRun) return { ...result, migrations: await tenants.list(runIn), generated: undefined };

      let migrations: MigrationRun[];
      try {
        migrations = await tenants.list(runIn);
      } catch (error) {
        const errors =
          error instanceof TenantError ? error.failures.map((each) => each.error) : [error];
        if (errors.some((each) => each instanceof MigrationError) && context.connection.usable) {
          await regenerateUnlessLeftovers().catch((failure: unknown) =>
            context.emit({ type: 'warning', message: messageOf(failure) }),
          );
          if (error instanceof MigrationError) await fillDowns(context, ups, error.completed);
        }
        throw error;
      }
      try {
        return { ...result, migrations, generated: await regenerateUnlessLeftovers() };
      } finally {
        await fillDowns(context, ups, migrations);
      }
    },
  );
}

export function dryRunOf(
  { migration: { version, name }, direction, inspection: { script } }: Plan[number],
  { withSql }: { withSql: boolean },
): MigrationRun {
  return {
    version,
    name,
    direction,
    file: script.file,
    durationMs: 0,
    ...(withSql && { sql: redact(shownText(script)).trim() }),
  };
}

function shownText(script: Script): string {
  let text = '';
  for (const piece of script.read()) {
    if (text.length > longestShown) return `${text}-- The rest of this file is not shown.`;
    text += piece;
  }
  return text;
}

/** Still under the lock, so that two runners never write the output at once. */
export async function regenerate(context: CommandContext, options: RunOptions): Promise<Generated> {
  const generator = await import('./regenerate.js');
  try {
    const generated = await generator.regenerate(context, { check: false });
    options.onGenerated?.(generated);
    return generated;
  } catch (error) {
    if (!(error instanceof PoiError)) throw error;
    throw new PoiError(
      'generate_failed',
      `${error.message}\nThe migrations succeeded, and only code generation failed: run \`poi generate\` afterwards.`,
      { cause: error },
    );
  }
}
