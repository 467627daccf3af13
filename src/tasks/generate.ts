import { PoiError } from '../base/errors.js';
import { counted } from '../base/words.js';
import { type CommandContext, type CommonOptions, mustKnowOptions } from '../context/context.js';
import { withContext } from '../migrate/context.js';
import { readState } from '../migrate/history/state.js';
import { Tenants } from '../migrate/tenants.js';
import type { Generated } from './regenerate.js';

export interface GenerateOptions extends CommonOptions {
  /** Writes nothing, and says what would be written. */
  readonly check?: boolean | undefined;
}

/** Reads the database, and brings the generated code up to date with it. */
export async function generate(options: GenerateOptions = {}): Promise<Generated> {
  mustKnowOptions('generate', options, 'check');
  const { regenerate } = await import('./regenerate.js');
  return await withContext(options, 'read', async (context) => {
    const generated = await regenerate(context, { check: options.check ?? false });
    const pending = generated.changes.length > 0 ? await countPending(context) : 0;
    if (pending === 0) return generated;
    const warning = `This database lacks ${counted(pending, 'migration')}, and the generated code follows the database. \`poi migrate up\` applies them.`;
    return { ...generated, warnings: [...generated.warnings, warning] };
  });
}

/** Zero if the history can't be read: generating needs none, and another tool may be keeping it. */
async function countPending(context: CommandContext): Promise<number> {
  try {
    const furthest = await (await Tenants.of(context, {})).enterFurthest();
    const { migrations: known } = await readState({ ...furthest, emit: () => {} });
    return known.filter(({ state }) => state === 'pending').length;
  } catch (error) {
    if (error instanceof PoiError) return 0;
    throw error;
  }
}
