import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { type CommonOptions, mustKnowOptions } from '../context/context.js';
import type { MigrationRun } from '../context/events.js';
import { labelOf } from '../migrate/files/migration.js';
import { readState, recordRenames } from '../migrate/history/state.js';
import { mustNotUndoRenumbered, planSync } from '../migrate/plan-sync.js';
import type { Plan } from '../migrate/run/runner.js';
import { refreshDowns } from '../migrate/store-downs.js';
import { chooseEnvironment } from '../project/environment.js';
import { openProject } from '../project/project.js';
import { dryRunOf, migrate, type RunOptions, type RunResult } from './run-migrations.js';

export interface SyncOptions extends Omit<RunOptions, 'version' | 'to' | 'steps'> {
  /** Needed to undo anything: `true`, or a function that is asked with all that would run. Each down has its `sql`. */
  readonly yes?: boolean | ((scripts: readonly MigrationRun[]) => Promise<boolean>) | undefined;
}

/** Makes a development database match the files: undoes what has no file or was edited, then applies what is pending. */
export async function sync(options: SyncOptions = {}): Promise<RunResult> {
  mustKnowOptions('sync', options, 'dryRun', 'generate', 'onGenerated', 'yes', 'tenant');
  mustBeOutsideProduction('poi migrate sync', options);
  return await migrate('up', options, async (tenants) => {
    // Every tenant's downs are checked, and shown, before the first one runs.
    const plans = new Map<string | undefined, Plan>();
    await tenants.each(async (context) => {
      const state = await readState(context);
      mustNotUndoRenumbered(state);
      plans.set(context.tenant, await planSync(context, state));
    });
    if (options.dryRun) return async ({ tenant }) => assertDefined(plans.get(tenant));
    await mustBeApproved(plans, options);
    return async (context, state) => {
      await recordRenames(context.connection, state);
      await refreshDowns(context, state);
      return assertDefined(plans.get(context.tenant));
    };
  });
}

export function mustBeOutsideProduction(command: string, { cwd, env }: CommonOptions): void {
  const { name, production } = chooseEnvironment(openProject(cwd), env);
  if (!production) return;
  throw new PoiError(
    'usage',
    `\`${command}\` undoes migrations, so it does not run in production, which the environment "${name}" is.\nUse \`poi migrate up\` there, or \`poi migrate down\`.`,
  );
}

/** @param plans By tenant. */
export async function mustBeApproved(
  plans: ReadonlyMap<string | undefined, Plan>,
  { yes = false }: Pick<SyncOptions, 'yes'>,
): Promise<void> {
  const downs = [...plans.values()].flat().filter(({ direction }) => direction === 'down');
  if (downs.length === 0 || yes === true) return;
  const scripts = [...plans].flatMap(([tenant, plan]) =>
    plan.map((each) => ({
      ...(tenant !== undefined && { tenant }),
      ...dryRunOf(each, { withSql: each.direction === 'down' }),
    })),
  );
  if (yes && (await yes(scripts))) return;
  const labels = new Set(downs.map(({ migration }) => labelOf(migration)));
  throw new PoiError(
    'confirmation_required',
    `This would undo ${[...labels].join(', ')}, and was not confirmed. Nothing was run.\nPass --yes to go ahead.`,
  );
}
