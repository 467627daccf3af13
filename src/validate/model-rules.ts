import { own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import type { AnyRow, Table } from '../values/table.js';
import { applyHookResult, type Draft, draftOf, type Intent } from './draft.js';
import type { FaultCode, FieldError } from './fault.js';
import { type CustomRule, leafRules, type Rule, type UniqueRule } from './rules.js';

/** The part of a model that validation needs. */
export interface ModelRules {
  readonly table: Table;
  readonly rules: readonly Rule[];
  readonly beforeValidate?: ((row: AnyRow) => unknown) | undefined;
}

/** The property under which a model object holds its `ModelRules`. */
export const modelRulesKey = Symbol('modelRules');

/** The errors from the synchronous rules, and the asynchronous rules that are still to run. */
interface RuleResults {
  readonly faults: FieldError[];
  readonly unique: UniqueRule[];
  readonly custom: CustomRule[];
}

/** Drafts a write and lets `beforeValidate` normalise it. */
export function normalisedDraft(
  { table, beforeValidate }: ModelRules,
  input: unknown,
  intent: Intent,
): Draft {
  const draft = draftOf(table, input, intent);
  if (!beforeValidate) return draft;
  // The hook is typed, so it never sees a value of the wrong type.
  const shown = { ...draft.row };
  for (const { field, code } of draft.faults) {
    const mistyped = code === 'type' && !draft.changes.has(field);
    if (
      mistyped ||
      code === 'required' ||
      (code === 'inclusion' && typeof shown[field] !== 'string')
    )
      delete shown[field];
  }
  const result = ignoringBadFields(draft, () => beforeValidate(shown));
  if (result instanceof Promise) {
    throw new PoiError(
      'usage',
      `beforeValidate of ${table.model} must not be async.\nDo that work in beforeSave.`,
    );
  }
  return applyHookResult(table, draft, shown, result);
}

export function applyRules({ rules }: ModelRules, draft: Draft): RuleResults {
  const { row, intent } = draft;
  const results: RuleResults = { faults: [...draft.faults], unique: [], custom: [] };
  if (rules.length === 0) return results;
  // Without the stored row, a rule that reads other fields would judge a row that it can't see.
  const whole = intent.kind === 'insert' || intent.stored !== undefined;
  const hasFault = (field: string, ...codes: FaultCode[]) =>
    draft.faults.some((fault) => fault.field === field && codes.includes(fault.code));
  const mistyped = (field: string) => hasFault(field, 'type', 'inclusion');
  const unusable = (field: string) => mistyped(field) || hasFault(field, 'required');
  const applicable = leafRules(
    rules,
    ({ applies }) => whole && Boolean(ignoringBadFields(draft, () => applies(row))),
  );

  for (const rule of applicable) {
    if (rule.kind === 'value') {
      const [field] = rule.fields;
      const value = own(row, field);
      const fault = value === undefined || mistyped(field) ? undefined : rule.test(value);
      if (fault) replaceOrAdd(results.faults, fault);
    } else if (whole && !rule.fields.some(unusable)) {
      if (rule.kind === 'unique') results.unique.push(rule);
      else results.custom.push(rule);
    }
  }
  return results;
}

/** An error from the model's own rule replaces the equivalent one that was derived from the schema. */
function replaceOrAdd(faults: FieldError[], fault: FieldError): void {
  const same = fault.code === 'presence' ? 'required' : fault.code;
  // No format error is derived from the schema, and two patterns are different rules.
  const at = faults.findIndex(
    ({ field, code }) => field === fault.field && code === same && code !== 'format',
  );
  if (at === -1) faults.push(fault);
  else faults[at] = fault;
}

export async function customFaults(
  draft: Draft,
  rules: readonly CustomRule[],
  db: unknown,
): Promise<FieldError[]> {
  const faults: FieldError[] = [];
  for (const { fields, judge } of rules) {
    try {
      const message = await judge(draft.row, db);
      if (message) faults.push({ field: fields[0], code: 'custom', message: String(message) });
    } catch (error) {
      if (error !== needsDatabase && !isDueToBadField(error, draft)) throw error;
    }
  }
  return faults;
}

function ignoringBadFields<T>(draft: Draft, callback: () => T): T | undefined {
  try {
    return callback();
  } catch (error) {
    if (isDueToBadField(error, draft)) return undefined;
    throw error;
  }
}

/** A callback that throws on a missing or mistyped field must not hide that field's own error. */
function isDueToBadField(error: unknown, { faults }: Draft): boolean {
  const tripped =
    error instanceof TypeError || (error instanceof PoiError && error.code === 'value_invalid');
  return tripped && faults.length > 0;
}

const needsDatabase = new Error('There is no database here.');

function giveUp(): never {
  throw needsDatabase;
}

/** Stands in for `db`, since a wrapper can hide that a rule takes one. A rule that uses it is skipped. */
const noDatabase = new Proxy({}, { get: giveUp, getPrototypeOf: giveUp });

/** Every fault that can be found without a database. */
export function offlineFaults(
  model: ModelRules,
  draft: Draft,
): FieldError[] | Promise<FieldError[]> {
  const { faults, custom } = applyRules(model, draft);
  const offline = custom.filter(({ judge }) => judge.length < 2);
  if (offline.length === 0) return faults;
  return customFaults(draft, offline, noDatabase).then((more) => [...faults, ...more]);
}
