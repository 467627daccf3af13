import type { StandardSchemaV1 } from '@standard-schema/spec';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { FieldError } from './fault.js';
import { parseInput } from './input-schema.js';
import { type ModelRules, modelRulesKey } from './model-rules.js';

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
  const modelRules = (model as { [modelRulesKey]?: ModelRules })[modelRulesKey];
  if (!modelRules)
    throw new PoiError('usage', 'validate() takes the model of a table, made by defineModel.');
  return (await parseInput(modelRules, input, options.as ?? 'insert')).errors;
}
