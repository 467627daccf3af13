// What `dev` does after a save: undo, apply, regenerate, and only then write the down.

import { assertDefined } from '../base/collections.js';
import type { CommandContext } from '../context/context.js';
import type { Emit, MigrationRun } from '../context/events.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { keptInMemory } from '../migrate/files/in-memory.js';
import { labelOf } from '../migrate/files/migration.js';
import { type Folder, readFolder } from '../migrate/formats/read-folder.js';
import { readState, recordRenames, type State } from '../migrate/history/state.js';
import { planSync } from '../migrate/plan-sync.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { withLock } from '../migrate/run/lock.js';
import { type Plan, runPlan } from '../migrate/run/runner.js';
import { refreshDowns, storeDowns } from '../migrate/store-downs.js';
import { Tenants } from '../migrate/tenants.js';
import { Scan } from '../project/watch.js';
import { fillDowns } from './fill-downs.js';
import { mayGenerate } from './leftovers.js';
import { OwnMigrations } from './own-migrations.js';
import { regenerate } from './regenerate.js';
import { mustBeApproved, type SyncOptions } from './sync.js';

export interface FollowOptions extends Pick<SyncOptions, 'onGenerated'> {
  /** Needed to undo what `dev` did not apply itself: `true`, or a function that is asked with all that would run. */
  readonly yes?: SyncOptions['yes'];
  readonly onError: (error: unknown) => void;
}

type Tenant = string | undefined;

/** The folder that a save was followed with, and what has run of it. */
interface Round {
  folder?: Folder;
  readonly done: MigrationRun[];
}

/** It outlives a connection, so that it still knows what it applied after the server has restarted. */
export class Follower {
  readonly #options: FollowOptions;
  readonly #own = new Map<Tenant, OwnMigrations>();
  /** What was said about the files, which is not repeated at every save. */
  readonly #told = new Set<string>();
  #isCodeStale = false;

  constructor(options: FollowOptions) {
    this.#options = options;
  }

  /** Regenerates, and nothing else. */
  async followQueries(context: CommandContext): Promise<void> {
    await this.#generate(context, { isInSync: false }).catch(this.#options.onError);
  }

  /**
   * If it has written downs, and no up was saved meanwhile, it returns the folder as it has left it.
   *
   * @param generate Regenerates even if no migration has run.
   */
  async followMigrations(
    context: CommandContext,
    { generate }: { generate: boolean },
  ): Promise<Scan | undefined> {
    const { onError } = this.#options;
    const round: Round = { done: [] };
    const isInSync = await this.#migrate(context, round).then(
      () => true,
      (error: unknown) => {
        onError(error);
        return false;
      },
    );
    const { folder, done } = round;
    this.#isCodeStale ||= done.length > 0;
    if (!context.connection.usable || context.signal?.aborted) return undefined;
    // A rollback leaves what a failed script has prepared.
    if (!isInSync) await context.connection.rows('DEALLOCATE ALL');

    // While the migration in hand is broken, the code keeps the types that it last gave.
    const hasApplied = done.some(({ direction }) => direction === 'up');
    if (generate || (this.#isCodeStale && (isInSync || hasApplied)))
      await this.#generate(context, { isInSync }).catch(onError);
    if (!folder || !hasApplied) return undefined;
    return await withLock(context, () => writeDowns(context, folder, done)).catch(
      (error: unknown) => {
        onError(error);
        return undefined;
      },
    );
  }

  /** It asks without the lock, so that other runners go on, and then plans anew. */
  async #migrate(context: CommandContext, round: Round): Promise<void> {
    const approved = new Set<string>();
    const needingApproval = (plans: ReadonlyMap<Tenant, Plan>) =>
      [...plans].flatMap(([tenant, plan]) =>
        plan
          .filter((each) => each.direction === 'down' && !this.#ownIn(tenant).has(each.migration))
          .map(({ migration }) => JSON.stringify([tenant, labelOf(migration)])),
      );
    for (;;) {
      const unapproved = await withLock(context, async () => {
        const found = readFolder(context.project);
        const folder = { ...found, migrations: found.migrations.map(keptInMemory) };
        const tenants = await Tenants.of(context, {});
        const planned = new Map(await tenants.each((each) => this.#plan(each, folder)));
        const plans = new Map(Array.from(planned, ([tenant, { plan }]) => [tenant, plan]));
        if (needingApproval(plans).some((key) => !approved.has(key))) return plans;
        round.folder = folder;
        await tenants.each((each) =>
          this.#run(each, assertDefined(planned.get(each.tenant)), round),
        );
        return undefined;
      });
      if (!unapproved) return;
      await mustBeApproved(unapproved, this.#options);
      for (const key of needingApproval(unapproved)) approved.add(key);
    }
  }

  async #plan(
    context: CommandContext,
    folder: Folder,
  ): Promise<[Tenant, { state: State; plan: Plan }]> {
    const emit: Emit = (event) => {
      if ('message' in event && this.#told.has(event.message)) return;
      if ('message' in event) this.#told.add(event.message);
      context.emit(event);
    };
    const read = () => readState({ ...context, emit, folder });
    let state = await read();
    if (await this.#ownIn(context.tenant).review(context, state)) state = await read();
    const plan = await planSync({ ...context, emit }, state);
    // A new file that is still empty is not worth a record.
    const end = plan.findLastIndex((each) => each.direction === 'down' || !each.inspection.empty);
    return [context.tenant, { state, plan: plan.slice(0, end + 1) }];
  }

  async #run(
    context: CommandContext,
    { state, plan }: { state: State; plan: Plan },
    { done }: Round,
  ): Promise<void> {
    await recordRenames(context.connection, state);
    await refreshDowns(context, state);
    if (plan.length > 0 || !state.history.exists) await prepareDatabase(context, state);
    const ups = plan.flatMap((each) => (each.direction === 'up' ? each.migration : []));
    const history = state.migrations.flatMap(({ migration, row }) =>
      migration && (row || ups.includes(migration)) ? migration : [],
    );
    const emit: Emit = (event) => {
      if (event.type === 'finished') {
        done.push(event);
        const migration = ups.find(({ version }) => version === event.version);
        if (migration && event.direction === 'up')
          this.#ownIn(context.tenant).add({ migration, history });
      }
      context.emit(event);
    };
    await runPlan({ ...context, emit }, state, plan);
  }

  /** Under the lock, so that two runners never write the output at once. */
  async #generate(context: CommandContext, { isInSync }: { isInSync: boolean }): Promise<void> {
    if (!context.environment.generate) return;
    this.#isCodeStale = true;
    await withLock(context, async () => {
      if (!isInSync && !(await mayGenerate(context))) return;
      const generated = await regenerate(context, { check: false });
      this.#isCodeStale = false;
      this.#options.onGenerated?.(generated);
    });
  }

  #ownIn(tenant: Tenant): OwnMigrations {
    const own = this.#own.get(tenant) ?? new OwnMigrations();
    this.#own.set(tenant, own);
    return own;
  }
}

async function writeDowns(
  context: CommandContext,
  folder: Folder,
  done: readonly MigrationRun[],
): Promise<Scan | undefined> {
  await fillDowns(context, folder.migrations, done);
  const scan = new Scan(folder.path);
  const upsOf = ({ migrations }: Folder) =>
    migrations.map(({ entry, up }) => `${entry} ${checksumOf(up)}`).join();
  if (upsOf(readFolder(context.project)) !== upsOf(folder)) return undefined;
  // The scan may include a down that a person has saved meanwhile.
  await storeDowns(context);
  return scan;
}
