// After a branch switch the database has migrations that the folder lacks, and generated code would show them.

import { PoiError } from '../base/errors.js';
import { counted } from '../base/words.js';
import type { CommandContext } from '../context/context.js';
import { labelOf } from '../migrate/files/migration.js';
import { leftoversOf, readState, type State } from '../migrate/history/state.js';
import { Tenants } from '../migrate/tenants.js';

/**
 * The state of the schema that code is generated from. Undefined if the history can't be read:
 * generating needs none, and another tool may be keeping it.
 */
export async function stateForGeneration(context: CommandContext): Promise<State | undefined> {
  try {
    const furthest = await (await Tenants.of(context, {})).enterFurthest();
    return await readState({ ...furthest, emit: () => {} });
  } catch (error) {
    if (error instanceof PoiError) return undefined;
    throw error;
  }
}

/** Such as "1 migration with no file here (7_addFax)". Undefined if there are none. */
export function describeLeftovers(state: State | undefined): string | undefined {
  const labels = state ? leftoversOf(state).map(labelOf) : [];
  if (labels.length === 0) return undefined;
  const shown = [...labels.slice(0, 3), ...(labels.length > 3 ? ['...'] : [])];
  return `${counted(labels.length, 'migration')} with no file here (${shown.join(', ')})`;
}

/** Whether code may be generated without being asked for. If not, it warns. */
export async function mayGenerate(context: CommandContext): Promise<boolean> {
  if (context.environment.production) return true;
  const leftovers = describeLeftovers(await stateForGeneration(context));
  if (!leftovers) return true;
  context.emit({
    type: 'warning',
    message: `No code was generated, because the database has ${leftovers}.\nRun \`poi migrate sync\`. If the files were deleted on purpose, \`poi generate\` writes the code anyway.`,
  });
  return false;
}
