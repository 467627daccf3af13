import type { StandardSchemaV1 } from '@standard-schema/spec';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { FieldError } from './fault.js';
import { parseInput } from './input-schema.js';
import { type Rulebook, rulebookKey } from './rulebook.js';

/**
 * The faults in a new row, or in a patch, that can be found without a database.
 *
 * @example
 * const errors = errorsByField(await validate(User, formValues));
 */
export async function validate(
  model: { readonly insertSchema: StandardSchemaV1 },
  input: unknown,
  options: { readonly as?: 'insert' | 'patch' } = {},
): Promise<FieldError[]> {
  mustKnowKeys(options, ['as'], 'validate()');
  const rulebook = (model as { [rulebookKey]?: Rulebook })[rulebookKey];
  if (!rulebook)
    throw new PoiError('usage', 'validate() takes the model of a table, made by defineModel.');
  return (await parseInput(rulebook, input, options.as ?? 'insert')).errors;
}
