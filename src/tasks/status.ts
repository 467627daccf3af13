import type { MigrationName } from '../migrate/files/migration.js';
import { matchOne } from '../migrate/match.js';
import type { Selection } from '../migrate/plan.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Where,
  whereOf,
  withSite,
} from '../migrate/site.js';
import { type MigrationState, readState } from '../migrate/state.js';
import { warnOfAnotherTool } from '../migrate/unadopted.js';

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
