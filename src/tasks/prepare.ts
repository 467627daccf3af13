import { type CommonOptions, mustKnowOptions, type Where } from '../context/context.js';
import { withTenants } from '../migrate/context.js';
import { readState } from '../migrate/history/state.js';
import { prepareDatabase } from '../migrate/prepare.js';

/** Creates the history table and the `updated_at` function; outside production, the database too. */
export async function prepare(
  options: CommonOptions = {},
): Promise<Where & { readonly created: readonly string[] }> {
  mustKnowOptions('prepare', options);
  return await withTenants(options, 'create', async (tenants) => {
    const created = await tenants.each(async (each) =>
      prepareDatabase(each, await readState(each)),
    );
    return { created: created.flat() };
  });
}
