import { prepareDatabase } from '../migrate/prepare.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Where,
  whereOf,
  withSite,
} from '../migrate/site.js';
import { readState } from '../migrate/state.js';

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
