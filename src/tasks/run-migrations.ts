import { messageOf, PoiError } from '../base/errors.js';
import { redact } from '../base/redact.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Site,
  type Where,
  whereOf,
} from '../context/context.js';
import type { Direction, MigrationName, MigrationRun } from '../context/events.js';
import { withSite } from '../migrate/context.js';
import { identityOf, labelOf } from '../migrate/files/migration.js';
import { mustHaveNoConflicts } from '../migrate/history/pairing.js';
import { type Known, readState, recordRenames, type State } from '../migrate/history/state.js';
import {
  chooseApplied,
  choosePending,
  mustBeOneSelection,
  mustBeUnedited,
  mustHaveUsableFolder,
  mustResumeFirst,
  planDown,
  planUp,
  reportOddities,
  type Selection,
} from '../migrate/plan.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { MigrationError } from '../migrate/run/failure.js';
import { type Planned, runPlan } from '../migrate/run/runner.js';
import { TenantError, type TenantOptions, Tenants } from '../migrate/tenants.js';
import { mustNotRepeatAnotherTool } from '../migrate/unadopted.js';
import type { Script } from '../sqltext/script.js';
import type { Generated } from './regenerate.js';

export interface RunOptions extends CommonOptions, Selection, TenantOptions {
  /** Changes nothing, and returns each migration's SQL. */
  readonly dryRun?: boolean | undefined;
  /** Default: as the environment is configured, which is yes outside production. */
  readonly generate?: boolean | undefined;
  /** Also hears of a generation that follows a failure. */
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

/** Of each script in a dry run, which holds them all in memory. */
const longestShown = 16 << 20;

const runKeys = ['version', 'to', 'steps', 'dryRun', 'generate', 'onGenerated', 'yes', 'tenant'];

/** Applies the migrations that are not in the history. Throws `MigrationError` at the first that fails. */
export async function up(options: RunOptions = {}): Promise<RunResult> {
  mustKnowOptions('up', options, ...runKeys);
  return await migrate('up', options, async () => async (site, state) => {
    mustHaveUsableFolder(site, state);
    mustHaveNoConflicts(state.conflicts);
    const pending = choosePending(state, options);
    mustBeUnedited(state);
    mustResumeFirst(state, { direction: 'up', version: pending[0]?.version });
    await mustNotRepeatAnotherTool(site, state);
    reportOddities(state, pending, site.emit);
    for (const message of await state.history.privilegeWarnings())
      site.emit({ type: 'warning', message });
    if (!options.dryRun) await recordRenames(site.connection, state);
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

type Planner = (site: Site, state: State) => Promise<Planned[]>;

async function undoPlanner(
  tenants: Tenants,
  options: UndoOptions,
  { again }: { again: boolean },
): Promise<Planner> {
  const plan = async (site: Site, state: State, applied: readonly Known[]) => {
    mustResumeFirst(state, { direction: 'down', version: applied[0]?.version });
    await mustNotRepeatAnotherTool(site, state);
    return [...(await planDown(applied)), ...(again ? await planUp(applied.toReversed()) : [])];
  };
  const planConfirmed = async (site: Site, state: State, elsewhere?: ReadonlySet<string>) => {
    const applied = chooseApplied(state, options, elsewhere);
    const planned = await plan(site, state, applied);
    await mustBeConfirmed(site, applied, options);
    return planned;
  };
  if (tenants.names.length < 2) return planConfirmed;

  // The tenant that is furthest decides. One that never got the last migration must not lose another.
  const site = await tenants.enterFurthest();
  const furthest = await readState({ ...site, emit: () => {} });
  const planned = await planConfirmed(site, furthest, await tenants.appliedAnywhere());
  const chosen = new Set(planned.map(({ migration }) => identityOf(migration.version)));
  return (each, state) => {
    const applied = chooseApplied(state, { steps: state.known.length });
    return plan(
      each,
      state,
      applied.filter(({ version }) => chosen.has(identityOf(version))),
    );
  };
}

async function mustBeConfirmed(
  site: Site,
  applied: readonly Known[],
  options: UndoOptions,
): Promise<void> {
  const { yes = false, dryRun } = options;
  if (applied.length === 0 || dryRun || !site.environment.production || yes === true) return;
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

async function migrate(
  first: Direction,
  options: RunOptions,
  plannerFor: (tenants: Tenants) => Promise<Planner>,
): Promise<RunResult> {
  mustBeOneSelection(options);
  const { dryRun = false } = options;
  return await withSite(
    options,
    dryRun ? 'read' : first === 'up' ? 'create' : 'write',
    async (site) => {
      const tenants = await Tenants.of(site, options, { create: first === 'up' && !dryRun });
      const makePlan = await plannerFor(tenants);
      const runIn = async (each: Site) => {
        const state = await readState(each);
        const plan = await makePlan(each, state);
        if (dryRun) return plan.map(rehearsed);
        // What a file dropped on purpose is not put back by a run that has nothing to do.
        if (first === 'up' && (plan.length > 0 || !state.history.exists))
          await prepareDatabase(each, state);
        return await runPlan(each, state, plan);
      };
      const result = { ...whereOf(site), dryRun };
      if (dryRun) return { ...result, migrations: await tenants.list(runIn), generated: undefined };

      let migrations: MigrationRun[];
      try {
        migrations = await tenants.list(runIn);
      } catch (error) {
        const errors =
          error instanceof TenantError ? error.failures.map((each) => each.error) : [error];
        if (errors.some((each) => each instanceof MigrationError) && site.connection.usable) {
          await regenerate(site, options).catch((failure: unknown) =>
            site.emit({ type: 'warning', message: messageOf(failure) }),
          );
        }
        throw error;
      }
      return { ...result, migrations, generated: await regenerate(site, options) };
    },
  );
}

function rehearsed({
  migration: { version, name },
  direction,
  inspection: { script },
}: Planned): MigrationRun {
  return {
    version,
    name,
    direction,
    file: script.file,
    durationMs: 0,
    sql: redact(shownText(script)).trim(),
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
async function regenerate(site: Site, options: RunOptions): Promise<Generated | undefined> {
  if (!(options.generate ?? site.environment.generate)) return undefined;
  const generator = await import('./regenerate.js');
  try {
    const generated = await generator.regenerate(site, { check: false });
    options.onGenerated?.(generated);
    return generated;
  } catch (error) {
    if (!(error instanceof PoiError)) throw error;
    throw new PoiError(
      'generate_failed',
      `${error.message}\nThe migrations stand, and only generating failed: run \`poi generate\` afterwards.`,
      { cause: error },
    );
  }
}
