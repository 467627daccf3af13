import { assertDefined } from '../base/collections.js';
import {
  type CommandContext,
  type CommonOptions,
  mustKnowOptions,
  type Where,
} from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withTenants } from '../migrate/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { readState } from '../migrate/history/state.js';
import {
  choosePending,
  mustBeOneSelection,
  mustResumeFirst,
  type Selection,
} from '../migrate/plan.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { storedDownOf } from '../migrate/run/stored-down.js';
import { isLeftForUp, type OfTenant, type TenantOptions } from '../migrate/tenants.js';

export interface BaselineOptions extends CommonOptions, Selection, TenantOptions {
  readonly dryRun?: boolean | undefined;
}

/** Records pending migrations as applied without running them, for a database that has their changes. */
export async function baseline(
  options: BaselineOptions = {},
): Promise<Where & { readonly migrations: readonly (MigrationName & OfTenant)[] }> {
  mustKnowOptions('baseline', options, 'version', 'to', 'steps', 'dryRun', 'tenant');
  mustBeOneSelection(options);
  return await withTenants(options, options.dryRun ? 'read' : 'write', async (tenants) => {
    return { migrations: await tenants.list((each) => record(each, options)) };
  });
}

async function record(context: CommandContext, options: BaselineOptions): Promise<MigrationName[]> {
  if (await isLeftForUp(context, options)) return [];
  const state = await readState(context);
  mustResumeFirst(state, { direction: 'up', version: undefined });
  const chosen = choosePending(state, options).map(({ migration }) => assertDefined(migration));
  if (!options.dryRun) {
    await prepareDatabase(context, state);
    const insertions: string[] = [];
    for (const each of chosen) {
      const stored = { checksum: checksumOf(each.up), down: await storedDownOf(each) };
      insertions.push(state.history.insertSql({ ...each, ...stored, durationMs: 0 }));
    }
    await context.connection.rows(insertions.join(';'));
  }
  return chosen.map(({ version, name }) => ({ version, name }));
}
