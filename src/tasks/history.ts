import { known } from '../base/collections.js';
import { checksumOf } from '../migrate/files/checksum.js';
import type { MigrationName } from '../migrate/files/migration.js';
import { matchOne } from '../migrate/match.js';
import {
  choosePending,
  mustBeOneSelection,
  mustResumeFirst,
  type Selection,
} from '../migrate/plan.js';
import { prepareDatabase, warnOfAnotherTool } from '../migrate/prepare.js';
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
    const state = await readState(site);
    await warnOfAnotherTool(site, state);
    const all = state.known;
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
