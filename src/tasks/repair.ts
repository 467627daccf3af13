import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import {
  type CommandContext,
  type CommonOptions,
  mustKnowOptions,
  type Where,
} from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withTenants } from '../migrate/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { identityOf, labelOf } from '../migrate/files/migration.js';
import type { History } from '../migrate/history/history.js';
import { type Conflict, mustHaveNoConflicts } from '../migrate/history/pairing.js';
import { type Progress, ProgressTable } from '../migrate/history/progress.js';
import { readState, type State, type TrackedMigration } from '../migrate/history/state.js';
import { matchVersion } from '../migrate/match.js';
import { mustHaveUsableFolder, type Selection } from '../migrate/plan.js';
import { planDown } from '../migrate/plan-down.js';
import { inspect } from '../migrate/run/inspect.js';
import { stepsOf } from '../migrate/run/steps.js';
import type { OfTenant, TenantOptions } from '../migrate/tenants.js';

const resolutions = ['skip', 'rerun', 'restart'] as const;

type Resolution = (typeof resolutions)[number];

export interface RepairOptions extends CommonOptions, TenantOptions, Pick<Selection, 'version'> {
  readonly dryRun?: boolean | undefined;
  /**
   * Also drops the records of applied migrations whose files are gone. One that conflicts with a
   * file is dropped only if `version` names it.
   */
  readonly forget?: boolean | undefined;
  /**
   * For a migration that stopped part-way. `skip` takes the statement in doubt as done, `rerun` as
   * not done, and `restart` forgets all progress.
   */
  readonly unfinished?: Resolution | undefined;
}

export interface Repair extends MigrationName, OfTenant {
  readonly action: 'accepted' | 'forgotten' | Resolution;
  /** Where an `accepted` file has taken over the record of another version or name: that record. */
  readonly movedFrom?: MigrationName;
}

interface Fix extends Pick<Repair, 'action'> {
  readonly sql: string;
}

/** Makes the history agree with the files. It runs no migration. */
export async function repair(
  options: RepairOptions = {},
): Promise<Where & { readonly repairs: readonly Repair[] }> {
  mustKnowOptions('repair', options, 'version', 'dryRun', 'forget', 'unfinished', 'tenant');
  const { unfinished, dryRun } = options;
  if (unfinished !== undefined && !resolutions.includes(unfinished))
    throw new PoiError('usage', '`unfinished` is "skip", "rerun" or "restart".');

  return await withTenants(options, dryRun ? 'read' : 'write', async (tenants) => {
    // Whether a statement ran has to be looked up in each schema.
    if (unfinished && tenants.names.length > 1)
      throw new PoiError('usage', `--${unfinished} is for one tenant. Name it with --tenant.`);
    return { repairs: await tenants.list((each) => repairIn(each, options)) };
  });
}

async function repairIn(context: CommandContext, options: RepairOptions): Promise<Repair[]> {
  const { unfinished, forget = false, dryRun } = options;
  const state = await readState(context);
  const { history, progress } = state;
  // With the wrong folder, every record would seem to have lost its file.
  if (forget) mustHaveUsableFolder(context, state);
  const chosen = choose(state, options);
  if (unfinished && !chosen.some(({ state }) => state === 'unfinished'))
    throw new PoiError(
      'migration_not_found',
      `--${unfinished} is for a migration that stopped part-way, and there is none.`,
    );

  const named = options.version !== undefined;
  const forgotten = forget ? chosen.filter((each) => mayForget(each, { named })) : [];
  const moves = chooseMoves(state, chosen, forgotten, { named });
  if (progress && unfinished !== 'restart') mustNotMoveUnfinished(progress, moves);

  const table = new ProgressTable(history.name);
  const fixOf = async (each: TrackedMigration): Promise<Fix | undefined> => {
    if (forgotten.includes(each))
      return { action: 'forgotten', sql: history.deleteSql(each.version) };
    if (each.state !== 'unfinished') return acceptEdit(history, each);
    return unfinished
      ? resolveUnfinished(table, assertDefined(progress), unfinished)
      : await acceptFinishedSteps(history, table, assertDefined(progress), each, { named });
  };
  const repairs: Repair[] = [];
  const statements: string[] = [];
  for (const each of chosen) {
    const fix = await fixOf(each);
    if (!fix) continue;
    repairs.push({ version: each.version, name: each.name, action: fix.action });
    statements.push(fix.sql);
  }
  repairs.push(...moves.map(repairOf));
  statements.push(...moveSql(history, moves));
  if (!dryRun) await context.connection.rows(statements.join(';'));
  return repairs;
}

function choose(
  { migrations: all }: State,
  { version, forget }: RepairOptions,
): readonly TrackedMigration[] {
  if (version === undefined) return all;
  const matches = matchVersion(version, all);
  if (!forget) return matches;
  const missing = matches.filter(({ state }) => state === 'missing');
  if (missing.length > 0) return missing;
  // With --forget, naming a conflicting file selects the record that it conflicts with.
  return matches.map((each) =>
    each.conflict && each.conflict.kind !== 'same-checksum'
      ? assertDefined(all.find(({ row }) => row === each.conflict?.row))
      : each,
  );
}

/** To forget the record of a conflict lets its file run, perhaps for the second time. */
function mayForget({ state, conflict }: TrackedMigration, { named }: { named: boolean }): boolean {
  return state === 'missing' && (named || !conflict);
}

/**
 * The conflicts to resolve by moving the record to the file. Unless the checksums are equal,
 * --version must name it.
 */
function chooseMoves(
  { migrations: all }: State,
  chosen: readonly TrackedMigration[],
  forgotten: readonly TrackedMigration[],
  { named }: { named: boolean },
): Conflict[] {
  const moves = new Set(
    chosen.flatMap((each) => (forgotten.includes(each) ? [] : (each.conflict ?? []))),
  );
  if (!named) mustHaveNoConflicts([...moves].filter(({ kind }) => kind !== 'same-checksum'));

  const staying = all.filter((each) => each.row && !forgotten.includes(each));
  const holders = new Map(staying.map((each) => [identityOf(each.version), each]));
  // A record that occupies the new version must move too. Adding it to the set makes this loop visit it.
  for (const { migration, row } of moves) {
    const holder = holders.get(identityOf(migration.version));
    if (holder?.conflict) moves.add(holder.conflict);
    else if (holder)
      throw new PoiError(
        'migration_conflict',
        `The record of ${labelOf(row)} can't move to ${migration.up.file}: that version was applied as ${labelOf(holder)}, whose file is gone.\n` +
          'Give the file another version, or drop that record too with `poi migrate repair --forget`.',
      );
  }
  return [...moves];
}

function mustNotMoveUnfinished(progress: Progress, moves: readonly Conflict[]): void {
  const versions = moves.flatMap(({ migration, row }) => [migration.version, row.version]);
  if (!versions.map(identityOf).includes(identityOf(progress.version))) return;
  throw new PoiError(
    'migration_unfinished',
    `${labelOf(progress)} stopped part-way, so no record can move to or from its version.\n` +
      `Put the old names back, and finish it with \`poi migrate ${progress.direction}\` first.`,
  );
}

function repairOf({ migration: { version, name }, row }: Conflict): Repair {
  return { version, name, action: 'accepted', movedFrom: { version: row.version, name: row.name } };
}

/** Goes through temporary versions that no file can have, since two records may be swapping. */
function moveSql(history: History, moves: readonly Conflict[]): string[] {
  const parked = ({ version }: MigrationName) => `/${version}`;
  return [
    ...moves.map(({ row }) => history.updateSql(row.version, { ...row, version: parked(row) })),
    ...moves.map(({ migration, row }) =>
      history.updateSql(parked(row), { ...migration, checksum: checksumOf(migration.up) }),
    ),
  ];
}

function acceptEdit(
  history: History,
  { name, state, migration, row }: TrackedMigration,
): Fix | undefined {
  if (state !== 'edited') return undefined;
  const { version } = assertDefined(row);
  const checksum = checksumOf(assertDefined(migration).up);
  return { action: 'accepted', sql: history.updateSql(version, { version, name, checksum }) };
}

async function acceptFinishedSteps(
  history: History,
  table: ProgressTable,
  progress: Progress,
  tracked: TrackedMigration,
  { named }: { named: boolean },
): Promise<Fix | undefined> {
  const { name, migration } = tracked;
  const script = migration?.[progress.direction];
  if (!script) return undefined;
  // The down that stopped may be the stored one.
  const [down] =
    progress.direction === 'down' ? await planDown([tracked], { history, warn() {} }) : [];
  const finished = stepsOf(down?.inspection ?? (await inspect(script))).slice(0, progress.done);
  const digest = finished.at(-1)?.digest ?? '';
  if (digest === progress.digest) return undefined;
  if (name !== progress.name && !named) {
    throw new PoiError(
      'migration_conflict',
      `Version ${progress.version} stopped part-way as ${progress.name}, and ${script.file} has another name and other SQL.\n` +
        'Restore the file that ran. Only if this is the same one, renamed and edited, name it with --version.',
    );
  }
  return {
    action: 'accepted',
    sql: table.updateSql({ ...progress, name, done: finished.length, digest }),
  };
}

function resolveUnfinished(table: ProgressTable, progress: Progress, action: Resolution): Fix {
  if (action === 'restart') return { action, sql: table.dropSql };
  const { inFlight, done } = progress;
  if (!inFlight) {
    throw new PoiError(
      'migration_not_found',
      `No statement of ${labelOf(progress)} is in doubt.\nCorrect the one that failed, and run \`poi migrate ${progress.direction}\`.`,
    );
  }
  const skipped = action === 'skip' && { done: done + 1, digest: inFlight.digest };
  return { action, sql: table.updateSql({ ...progress, inFlight: undefined, ...skipped }) };
}
