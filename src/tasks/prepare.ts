import { type CommonOptions, mustKnowOptions, type Where, whereOf } from '../context/context.js';
import { withContext } from '../migrate/context.js';
import { readState } from '../migrate/history/state.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { Tenants } from '../migrate/tenants.js';

/** Creates the history table and the `updated_at` function; outside production, the database too. */
export async function prepare(
  options: CommonOptions = {},
): Promise<Where & { readonly created: readonly string[] }> {
  mustKnowOptions('prepare', options);
  return await withContext(options, 'create', async (context) => {
    const tenants = await Tenants.of(context, {});
    const created = await tenants.each(async (each) =>
      prepareDatabase(each, await readState(each)),
    );
    return { ...whereOf(context), created: created.flat() };
  });
}
