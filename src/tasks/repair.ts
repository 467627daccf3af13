import { known } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { inspect } from '../migrate/files/inspect.js';
import { labelOf, type MigrationName } from '../migrate/files/migration.js';
import type { History } from '../migrate/history.js';
import { matchOne } from '../migrate/match.js';
import type { Selection } from '../migrate/plan.js';
import { type Progress, ProgressTable } from '../migrate/progress.js';
import { stepsOf } from '../migrate/run/steps.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Where,
  whereOf,
  withSite,
} from '../migrate/site.js';
import { type Known, readState } from '../migrate/state.js';

const settlements = ['skip', 'rerun', 'restart'] as const;

type Settlement = (typeof settlements)[number];

export interface RepairOptions extends CommonOptions, Pick<Selection, 'version'> {
  readonly dryRun?: boolean | undefined;
  /** Also drops the records of applied migrations whose files are gone. */
  readonly forget?: boolean | undefined;
  /**
   * For a migration that stopped part-way. `skip` takes the statement in doubt as done, `rerun` as
   * not done, and `restart` forgets all progress.
   */
  readonly unfinished?: Settlement | undefined;
}

export interface Repair extends MigrationName {
  readonly action: 'accepted' | 'forgotten' | Settlement;
}

interface Fix extends Pick<Repair, 'action'> {
  readonly sql: string;
}

/** Makes the history agree with the files. It runs no migration. */
export async function repair(
  options: RepairOptions = {},
): Promise<Where & { readonly repairs: readonly Repair[] }> {
  mustKnowOptions('repair', options, 'version', 'dryRun', 'forget', 'unfinished');
  const { unfinished, forget = false, dryRun } = options;
  if (unfinished !== undefined && !settlements.includes(unfinished))
    throw new PoiError('usage', '`unfinished` is "skip", "rerun" or "restart".');

  return await withSite(options, dryRun ? 'read' : 'write', async (site) => {
    const { known: all, history, progress } = await readState(site);
    const chosen = options.version === undefined ? all : [matchOne(options.version, all)];
    if (unfinished && !chosen.some(({ state }) => state === 'unfinished'))
      throw new PoiError(
        'migration_not_found',
        `--${unfinished} is for a migration that stopped part-way, and there is none.`,
      );

    const table = new ProgressTable(history.name);
    const fixOf = async (each: Known) => {
      if (each.state !== 'unfinished') return fixRecord(history, each, { forget });
      return unfinished
        ? settle(table, known(progress), unfinished)
        : await acceptFinishedSteps(table, known(progress), each);
    };
    const repairs: Repair[] = [];
    const statements: string[] = [];
    for (const each of chosen) {
      const fix = await fixOf(each);
      if (!fix) continue;
      repairs.push({ version: each.version, name: each.name, action: fix.action });
      statements.push(fix.sql);
    }
    if (!dryRun) await site.connection.rows(statements.join(';'));
    return { ...whereOf(site), repairs };
  });
}

function fixRecord(
  history: History,
  { version, name, state, migration, row }: Known,
  { forget }: { forget: boolean },
): Fix | undefined {
  if (state === 'missing' && forget) return { action: 'forgotten', sql: history.deletion(version) };
  if (state !== 'edited') return undefined;
  const checksum = checksumOf(known(migration).up);
  return { action: 'accepted', sql: history.amendment(known(row).version, { name, checksum }) };
}

async function acceptFinishedSteps(
  table: ProgressTable,
  progress: Progress,
  { migration }: Known,
): Promise<Fix | undefined> {
  const script = migration?.[progress.direction];
  if (!script) return undefined;
  const finished = (await stepsOf(await inspect(script))).slice(0, progress.done);
  const digest = finished.at(-1)?.digest ?? '';
  return digest === progress.digest
    ? undefined
    : { action: 'accepted', sql: table.update({ ...progress, done: finished.length, digest }) };
}

function settle(table: ProgressTable, progress: Progress, action: Settlement): Fix {
  if (action === 'restart') return { action, sql: table.removal };
  const { inFlight, done } = progress;
  if (!inFlight) {
    throw new PoiError(
      'migration_not_found',
      `No statement of ${labelOf(progress)} is in doubt.\nCorrect the one that failed, and run \`poi migrate ${progress.direction}\`.`,
    );
  }
  const skipped = action === 'skip' && { done: done + 1, digest: inFlight.digest };
  return { action, sql: table.update({ ...progress, inFlight: undefined, ...skipped }) };
}
