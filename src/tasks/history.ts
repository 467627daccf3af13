import { known } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { labelOf, type MigrationName } from '../migrate/files/migration.js';
import { matchOne } from '../migrate/match.js';
import {
  choosePending,
  mustBeOneSelection,
  mustResumeFirst,
  type Selection,
} from '../migrate/plan.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { type Progress, ProgressTable } from '../migrate/progress.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Where,
  whereOf,
  withSite,
} from '../migrate/site.js';
import { type MigrationState, readState } from '../migrate/state.js';

/** Creates the history table and the `updated_at` function; outside production, the database too. */
export async function prepare(
  options: CommonOptions = {},
): Promise<Where & { readonly created: readonly string[] }> {
  mustKnowOptions('prepare', options);
  return await withSite(options, 'create', async (site) => ({
    ...whereOf(site),
    created: await prepareDatabase(site, await readState(site)),
  }));
}

export interface MigrationStatus extends MigrationName {
  readonly state: MigrationState;
  readonly file: string | null;
  readonly appliedAt: Date | null;
  readonly durationMs: number | null;
}

export interface Status extends Where {
  /** Every migration is applied, and as its file has it. */
  readonly upToDate: boolean;
  readonly migrations: readonly MigrationStatus[];
}

/** Holds the files against the history. It writes nothing, and takes no lock. */
export async function status(
  options: CommonOptions & Pick<Selection, 'version'> = {},
): Promise<Status> {
  mustKnowOptions('status', options, 'version');
  return await withSite(options, 'read', async (site) => {
    const all = (await readState(site)).known;
    const migrations = (options.version === undefined ? all : [matchOne(options.version, all)]).map(
      ({ version, name, state, migration, row }) => ({
        version,
        name,
        state,
        file: migration?.up.file ?? null,
        appliedAt: row?.appliedAt ?? null,
        durationMs: row?.durationMs ?? null,
      }),
    );
    return {
      ...whereOf(site),
      upToDate: migrations.every(({ state }) => state === 'applied'),
      migrations,
    };
  });
}

export interface BaselineOptions extends CommonOptions, Selection {
  readonly dryRun?: boolean | undefined;
}

/** Records pending migrations as applied without running them, for a database that has their changes. */
export async function baseline(
  options: BaselineOptions = {},
): Promise<Where & { readonly migrations: readonly MigrationName[] }> {
  mustKnowOptions('baseline', options, 'version', 'to', 'steps', 'dryRun');
  mustBeOneSelection(options);
  return await withSite(options, options.dryRun ? 'read' : 'write', async (site) => {
    const state = await readState(site);
    mustResumeFirst(state, { direction: 'up', version: undefined });
    const rows = choosePending(state, options).map(({ version, name, migration }) => ({
      version,
      name,
      checksum: checksumOf(known(migration).up),
      durationMs: 0,
    }));
    if (!options.dryRun) {
      await prepareDatabase(site, state);
      await site.connection.rows(rows.map((row) => state.history.insertion(row)).join(';'));
    }
    return { ...whereOf(site), migrations: rows.map(({ version, name }) => ({ version, name })) };
  });
}

export interface RepairOptions extends CommonOptions, Pick<Selection, 'version'> {
  readonly dryRun?: boolean | undefined;
  /** Also drops the records of applied migrations whose files are gone. */
  readonly forget?: boolean | undefined;
  /**
   * For a migration that stopped part-way. `skip` takes the statement in doubt as done, `rerun` as
   * not done, and `restart` forgets all progress.
   */
  readonly unfinished?: 'skip' | 'rerun' | 'restart' | undefined;
}

export interface Repair extends MigrationName {
  readonly action: 'accepted' | 'forgotten' | 'skip' | 'rerun' | 'restart';
}

/** Makes the history agree with the files. It runs no migration. */
export async function repair(
  options: RepairOptions = {},
): Promise<Where & { readonly repairs: readonly Repair[] }> {
  mustKnowOptions('repair', options, 'version', 'dryRun', 'forget', 'unfinished');
  return await withSite(options, options.dryRun ? 'read' : 'write', async (site) => {
    const { known: all, history, progress } = await readState(site);
    const chosen = options.version === undefined ? all : [matchOne(options.version, all)];
    const fixes = chosen.flatMap(
      ({ version, name, state, migration, row }): (Repair & { sql: string })[] => {
        if (state === 'edited')
          return [
            {
              version,
              name,
              action: 'accepted',
              sql: history.amendment(known(row).version, {
                name,
                checksum: checksumOf(known(migration).up),
              }),
            },
          ];
        return state === 'missing' && options.forget
          ? [{ version, name, action: 'forgotten', sql: history.deletion(version) }]
          : [];
      },
    );

    const concerned =
      options.version === undefined || chosen[0]?.state === 'unfinished' ? progress : undefined;
    if (options.unfinished && !concerned)
      throw new PoiError(
        'migration_not_found',
        `--${options.unfinished} is for a migration that stopped part-way, and there is none.`,
      );
    if (concerned) {
      const { version, name } = concerned;
      const sql = repairedProgress(new ProgressTable(history.name), concerned, options.unfinished);
      fixes.push({ version, name, action: options.unfinished ?? 'accepted', sql });
    }
    if (!options.dryRun) await site.connection.rows(fixes.map(({ sql }) => sql).join(';'));
    return { ...whereOf(site), repairs: fixes.map(({ sql: _, ...fix }) => fix) };
  });
}

function repairedProgress(
  table: ProgressTable,
  progress: Progress,
  choice: RepairOptions['unfinished'],
): string {
  const { inFlight, done } = progress;
  if (choice === undefined) return table.update({ ...progress, digest: '' });
  if (choice === 'restart') return table.removal;
  if (!inFlight) {
    throw new PoiError(
      'migration_not_found',
      `No statement of ${labelOf(progress)} is in doubt.\nCorrect the one that failed, and run \`poi migrate ${progress.direction}\`.`,
    );
  }
  return table.update({
    ...progress,
    inFlight: undefined,
    ...(choice === 'skip' && { done: done + 1, digest: inFlight.digest }),
  });
}
