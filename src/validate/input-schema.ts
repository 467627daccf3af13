import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isRecord, own } from '../base/collections.js';
import type { AnyRow, Column } from '../values/table.js';
import { type FieldError, notAnObject } from './fault.js';
import { type ModelRules, normalisedDraft, offlineFaults } from './model-rules.js';
import { refuseNonFinite } from './non-finite.js';
import { reviveField, reviveRowField } from './revive.js';
import { wholeRowDraft } from './whole-row.js';

interface Parsed {
  readonly value: AnyRow;
  readonly errors: FieldError[];
}

type InputKind = 'insert' | 'patch' | 'row';

/** Reads untrusted input as a new row, a patch or a whole row, under the rules that need no database. */
export function parseInput(
  model: ModelRules,
  input: unknown,
  kind: InputKind,
): Parsed | Promise<Parsed> {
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
