import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isRecord, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { AnyRow, Column } from '../values/table.js';
import { type FieldError, notAnObject } from './fault.js';
import { type ModelRules, modelRulesKey, normalisedDraft, offlineFaults } from './model-rules.js';
import { refuseNonFinite } from './non-finite.js';
import { reviveField, reviveRowField } from './revive.js';
import { wholeRowDraft } from './whole-row.js';

interface Parsed {
  readonly value: AnyRow;
  readonly errors: FieldError[];
}

type InputKind = 'insert' | 'patch' | 'row';

/** Reads untrusted input as a new row, a patch or a whole row, under the rules that need no database. */
function parseInput(model: ModelRules, input: unknown, kind: InputKind): Parsed | Promise<Parsed> {
  const { table } = model;
  if (!isRecord(input)) return { value: {}, errors: [notAnObject(table.model)] };
  const revive = kind === 'row' ? reviveRowField : reviveField;
  const revived = Object.entries(input).map(([field, value]) => {
    const column = own<Column>(table.columns, field);
    return [field, column ? revive(column, value) : value];
  });
  const given = Object.fromEntries(revived);
  const normalised =
    kind === 'row'
      ? wholeRowDraft(model, given)
      : normalisedDraft(model, given, { kind, typed: true });
  // A field that only `beforeValidate` sets is the program's own value.
  const sent = Object.keys(input).filter((field) => input[field] !== undefined);
  const draft = refuseNonFinite(table, normalised, sent);
  const errors = offlineFaults(model, draft);
  return errors instanceof Promise
    ? errors.then((found) => ({ value: draft.given, errors: found }))
    : { value: draft.given, errors };
}

export function inputSchema(model: ModelRules, kind: InputKind): StandardSchemaV1 {
  const resultOf = ({ value, errors }: Parsed) =>
    errors.length === 0
      ? { value }
      : {
          issues: errors.map(({ field, code, message }) => ({
            message,
            code,
            path: field ? [field] : [],
          })),
        };
  return {
    '~standard': {
      version: 1,
      vendor: 'poi',
      validate(input) {
        const parsed = parseInput(model, input, kind);
        return parsed instanceof Promise ? parsed.then(resultOf) : resultOf(parsed);
      },
    },
  };
}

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
