import { type CommonOptions, mustKnowOptions, type Where } from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withTenants } from '../migrate/context.js';
import { describeConflicts } from '../migrate/history/pairing.js';
import { type MigrationState, readState, type TrackedMigration } from '../migrate/history/state.js';
import { matchVersion } from '../migrate/match.js';
import { folderErrorOf, type Selection } from '../migrate/plan.js';
import type { OfTenant, TenantOptions } from '../migrate/tenants.js';
import { warnOfAnotherTool } from '../migrate/unadopted.js';

export interface MigrationStatus extends MigrationName, OfTenant {
  readonly state: MigrationState;
  readonly file: string | null;
  readonly appliedAt: Date | null;
  readonly durationMs: number | null;
  /**
   * On a `pending` file that has the checksum, name or version of a `missing` record, that record;
   * and on the record, that file. `up` stops until this is settled.
   */
  readonly conflictsWith?: MigrationName;
}

export interface Status extends Where {
  /** Every migration is applied, and as its file has it. False for a folder that `up` refuses. */
  readonly upToDate: boolean;
  readonly migrations: readonly MigrationStatus[];
}

/** Compares the files with the history. It writes nothing, and takes no lock. */
export async function status(
  options: CommonOptions & TenantOptions & Pick<Selection, 'version'> = {},
): Promise<Status> {
  mustKnowOptions('status', options, 'version', 'tenant');
  return await withTenants(options, 'read', async (tenants) => {
    let isUsable = true;
    const migrations = await tenants.list(async (each) => {
      const state = await readState(each);
      await warnOfAnotherTool(each, state);
      const { migrations: all, conflicts } = state;
      const folderError = folderErrorOf(each, state);
      if (folderError) isUsable = false;
      const warnings = [
        folderError?.message,
        describeConflicts(conflicts),
        ...(await state.history.privilegeWarnings()),
      ];
      for (const message of warnings) if (message) each.emit({ type: 'warning', message });
      return (options.version === undefined ? all : matchVersion(options.version, all)).map(
        statusOf,
      );
    });
    const upToDate = isUsable && migrations.every(({ state }) => state === 'applied');
    return { upToDate, migrations };
  });
}

function statusOf({
  version,
  name,
  state,
  migration,
  row,
  conflict,
}: TrackedMigration): MigrationStatus {
  const other = migration ? conflict?.row : conflict?.migration;
  return {
    version,
    name,
    state,
    file: migration?.up.file ?? null,
    appliedAt: row?.appliedAt ?? null,
    durationMs: row?.durationMs ?? null,
    ...(other && { conflictsWith: { version: other.version, name: other.name } }),
  };
}
