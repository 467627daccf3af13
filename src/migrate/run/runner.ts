import { PoiError } from '../../base/errors.js';
import { interrupted } from '../../base/interrupt.js';
import { counted } from '../../base/words.js';
import type { CommandContext } from '../../context/context.js';
import type { Direction, MigrationName, MigrationRun } from '../../context/events.js';
import { checksumOf } from '../files/checksum.js';
import { identityOf, type Migration } from '../files/migration.js';
import type { State } from '../history/state.js';
import { type Job, runAtomic } from './atomic.js';
import { MigrationError } from './failure.js';
import type { Inspection } from './inspect.js';
import { SchemaIsolation } from './schema-isolation.js';
import { MigrationSession } from './session.js';
import { Stepwise } from './stepwise.js';
import { storedDownOf } from './stored-down.js';
import { UpdatedAtTriggers } from './updated-at.js';

/** An up or down script that has been inspected and is waiting to run. */
export interface Planned {
  readonly migration: Migration;
  readonly direction: Direction;
  readonly inspection: Inspection;
}

/** A down needs no files: it may be the one that was stored with the record. */
export interface PlannedDown {
  readonly migration: MigrationName;
  readonly direction: 'down';
  readonly inspection: Inspection;
  /** Added to the message if it fails. */
  readonly advice?: string | undefined;
}

export type Plan = readonly (Planned | PlannedDown)[];

export type RunContext = Pick<
  CommandContext,
  'project' | 'target' | 'connection' | 'emit' | 'signal' | 'searchPath'
>;

/** Runs a plan in order, under the lock, and stops at the first failure. */
export async function runPlan(
  context: CommandContext,
  state: State,
  plan: Plan,
): Promise<MigrationRun[]> {
  if (plan.length === 0) return [];
  for (const { direction } of plan) state.history.mustBeWritable(direction);
  if (plan.some(({ direction }) => direction === 'up')) {
    await state.history.upgrade();
    if (!state.history.storesDowns)
      context.emit({
        type: 'notice',
        message: `These migrations are recorded without their downs, for which ${state.history.label} has no columns that this user can write. Its owner can add them with \`poi migrate prepare\`.`,
      });
  }
  const session = await setUpSession(context);
  try {
    const completed = await runOn(session, context, state, plan);
    // Code generation follows in this session and needs the stored settings. A failure here must not
    // fail the migrations, which have committed.
    await session.settings.apply(session.reset).catch(() => {});
    return completed;
  } finally {
    session.close();
  }
}

/** A connection can have one session at a time. Close it afterwards. */
export async function setUpSession(context: RunContext): Promise<MigrationSession> {
  const { connection, project } = context;
  const isolation = await SchemaIsolation.of(context);
  const triggers = project.config.updatedAtTrigger
    ? await UpdatedAtTriggers.watch(connection, project.config)
    : undefined;
  const session = new MigrationSession(context, isolation, triggers);
  session.settings.pinSearchPath(context.searchPath);
  await session.startConnectionCheck();
  return session;
}

export async function runOn(
  session: MigrationSession,
  { connection, emit, signal, project }: RunContext,
  state: Pick<State, 'history' | 'progress'>,
  plan: Plan,
): Promise<MigrationRun[]> {
  const { history } = state;
  const { settings } = session;
  const recorded = new Map(history.rows.map(({ version }) => [identityOf(version), version]));
  const completed: MigrationRun[] = [];
  for (const [index, planned] of plan.entries()) {
    const { migration, direction, inspection } = planned;
    const { version, name } = migration;
    const { file } = inspection.script;
    const down = direction === 'up' ? await storedDownOf(migration, inspection) : undefined;
    const began = performance.now();
    const record = () =>
      direction === 'up'
        ? history.insertSql({
            version,
            name,
            checksum: checksumOf(migration.up),
            durationMs: stepwise ? performance.now() - began : undefined,
            down,
          })
        : history.deleteSql(recorded.get(identityOf(version)) ?? version);
    const job: Job = {
      migration: { version, name, direction },
      inspection,
      lockTimeout: inspection.lockTimeout ?? project.config.lockTimeout,
      guard: { history, sentinel: recorded.values().next().value },
      record: () => settings.around(record(), { keep: index < plan.length - 1 }),
    };
    const resumed = index === 0 ? state.progress : undefined;
    const stepwise: Stepwise | false | undefined =
      (inspection.stepwise || resumed) && new Stepwise(session, job, resumed);

    let started = false;
    try {
      if (signal?.aborted) throw interrupted();
      if (inspection.scaffold) throw emptyScaffoldError(file);
      if (index === 0 || settings.outdated) await settings.apply(session.reset);
      started = true;
      session.addsTriggers = !inspection.squashed;
      emit({ type: 'started', version, name, direction, index, total: plan.length });
      if (inspection.empty) session.notify(`${file} has no SQL to run for \`${direction}\`.`);
      await (stepwise ? stepwise.run() : runAtomic(session, job));
    } catch (error) {
      const left = stepwise
        ? stepwise.outcome
        : connection.usable
          ? 'Rolled back.'
          : 'It is applied whole or not at all: `poi migrate status` tells which.';
      const outcome = [started && left, describeOtherMigrations(completed, plan.length - index - 1)]
        .filter(Boolean)
        .join(' ');
      const advice = started && 'advice' in planned && planned.advice ? `\n${planned.advice}` : '';
      throw new MigrationError(error, { file, outcome: outcome + advice, completed });
    }

    if (direction === 'up') recorded.set(identityOf(version), version);
    else recorded.delete(identityOf(version));
    const run = { ...job.migration, file, durationMs: Math.round(performance.now() - began) };
    completed.push(run);
    emit({ type: 'finished', ...run });
  }
  return completed;
}

function emptyScaffoldError(file: string): PoiError {
  return new PoiError(
    'migration_invalid',
    `${file} is still the empty scaffold, so it was not recorded.\nWrite its SQL, or delete the migration.`,
  );
}

function describeOtherMigrations(completed: readonly MigrationRun[], remaining: number): string {
  const before = completed.length;
  const state = completed.at(-1)?.direction === 'down' ? 'undone' : 'applied';
  const parts = [
    before > 0 &&
      `${counted(before, 'migration')} before it ${before === 1 ? 'stays' : 'stay'} ${state}`,
    remaining > 0 &&
      `${before > 0 ? remaining : counted(remaining, 'migration')} after it ${remaining === 1 ? 'was' : 'were'} not run`,
  ].filter(Boolean);
  return parts.length > 0 ? `${parts.join('; ')}.` : '';
}
