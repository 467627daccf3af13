import { type CommonOptions, mustKnowOptions, type Where, whereOf } from '../context/context.js';
import { withSite } from '../migrate/context.js';
import { readState } from '../migrate/history/state.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { Tenants } from '../migrate/tenants.js';

/** Creates the history table and the `updated_at` function; outside production, the database too. */
export async function prepare(
  options: CommonOptions = {},
): Promise<Where & { readonly created: readonly string[] }> {
  mustKnowOptions('prepare', options);
  return await withSite(options, 'create', async (site) => {
    const tenants = await Tenants.of(site, {});
    const created = await tenants.each(async (each) =>
      prepareDatabase(each, await readState(each)),
    );
    return { ...whereOf(site), created: created.flat() };
  });
}
