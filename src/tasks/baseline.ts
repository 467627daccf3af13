import { known } from '../base/collections.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Site,
  type Where,
  whereOf,
} from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withSite } from '../migrate/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { readState } from '../migrate/history/state.js';
import {
  choosePending,
  mustBeOneSelection,
  mustResumeFirst,
  type Selection,
} from '../migrate/plan.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { isLeftForUp, type OfTenant, type TenantOptions, Tenants } from '../migrate/tenants.js';

export interface BaselineOptions extends CommonOptions, Selection, TenantOptions {
  readonly dryRun?: boolean | undefined;
}

/** Records pending migrations as applied without running them, for a database that has their changes. */
export async function baseline(
  options: BaselineOptions = {},
): Promise<Where & { readonly migrations: readonly (MigrationName & OfTenant)[] }> {
  mustKnowOptions('baseline', options, 'version', 'to', 'steps', 'dryRun', 'tenant');
  mustBeOneSelection(options);
  return await withSite(options, options.dryRun ? 'read' : 'write', async (site) => {
    const tenants = await Tenants.of(site, options);
    return { ...whereOf(site), migrations: await tenants.list((each) => record(each, options)) };
  });
}

async function record(site: Site, options: BaselineOptions): Promise<MigrationName[]> {
  if (await isLeftForUp(site, options)) return [];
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
  return rows.map(({ version, name }) => ({ version, name }));
}
