import { counted } from '../base/words.js';
import { type CommonOptions, mustKnowOptions } from '../context/context.js';
import { withContext } from '../migrate/context.js';
import { describeLeftovers, stateForGeneration } from './leftovers.js';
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
    if (generated.written.length === 0) return generated;
    const state = await stateForGeneration(context);
    const pending = state?.migrations.filter((each) => each.state === 'pending').length;
    const leftovers = !context.environment.production && describeLeftovers(state);
    const warnings = [...generated.warnings];
    if (pending && generated.changes.length > 0)
      warnings.push(
        `This database lacks ${counted(pending, 'migration')}, and the generated code follows the database. \`poi migrate up\` applies them.`,
      );
    if (leftovers)
      warnings.push(
        `This database has ${leftovers}, and the generated code follows the database. After a branch switch, run \`poi migrate sync\`.`,
      );
    return { ...generated, warnings };
  });
}
