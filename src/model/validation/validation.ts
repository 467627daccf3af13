import { assertDefined, groupBy, isRecord } from '../../base/collections.js';
import { mustKnowKeys } from '../../base/options.js';
import type { Handle } from '../../db/handle/handle.js';
import { type Draft, type Intent, isValidValue } from '../../validate/draft.js';
import { atRow, type FieldError, notAnObject, ValidationError } from '../../validate/fault.js';
import {
  applyRules,
  customFaults,
  type ModelRules,
  normalisedDraft,
} from '../../validate/model-rules.js';
import { uniqueFaults } from '../../validate/rules.js';
import { columnOf, type Table } from '../../values/table.js';
import { pick } from '../statements/fields.js';
import { selectWhere } from '../statements/filter.js';
import { readStored } from '../statements/stored.js';
import { withGenerated } from './generated.js';
import { precheckViolations } from './precheck.js';
import { findDuplicates } from './uniqueness.js';

/** The errors of each draft, under every rule. A unique rule takes one query for all rows. */
async function faultsOf(
  model: ModelRules,
  db: Handle,
  drafts: readonly Draft[],
): Promise<FieldError[][]> {
  const results = drafts.map((draft) => ({ draft, ...applyRules(model, draft) }));
  const uniqueChecks = results.flatMap((each) => each.unique.map((rule) => ({ rule, each })));
  for (const [rule, checks] of groupBy(uniqueChecks, (check) => check.rule)) {
    const duplicates = await findDuplicates(
      model,
      db,
      rule,
      checks.map(({ each }) => each.draft),
    );
    for (const { each } of checks)
      if (duplicates.has(each.draft)) each.faults.push(...uniqueFaults(rule.fields, rule.message));
  }
  for (const { draft, custom, faults } of results) {
    if (custom.length > 0) faults.push(...(await db.track(() => customFaults(draft, custom, db))));
  }
  return results.map(({ faults }) => inColumnOrder(model.table, faults));
}

function inColumnOrder({ columns }: Table, faults: FieldError[]): FieldError[] {
  if (faults.length < 2) return faults;
  const order = Object.keys(columns);
  return faults.sort((a, b) => order.indexOf(a.field) - order.indexOf(b.field));
}

export async function mustBeValid(
  model: ModelRules,
  db: Handle,
  drafts: readonly Draft[],
): Promise<void> {
  if (model.rules.length === 0 && drafts.every(({ faults }) => faults.length === 0)) return;
  const found = await faultsOf(model, db, drafts);
  const faults = drafts.flatMap(({ intent: { index } }, at) =>
    assertDefined(found[at]).map((fault) => atRow(fault, index)),
  );
  if (faults.length > 0) throw new ValidationError(model.table.model, faults);
}

export async function validate(
  model: ModelRules,
  db: Handle,
  input: unknown,
  options: { readonly as?: 'insert' } = {},
): Promise<FieldError[]> {
  const { table } = model;
  mustKnowKeys(options, ['as'], `${table.model}.validate()`);
  if (!isRecord(input)) return [notAnObject(table.model)];
  const stored = options.as === 'insert' ? undefined : await storedRowOf(model, db, input);
  const intent: Intent = stored ? { kind: 'row', stored } : { kind: 'insert' };
  const given = normalisedDraft(model, input, intent);
  try {
    const draft = assertDefined((await withGenerated(model, db, [given]))[0]);
    const faults = assertDefined((await faultsOf(model, db, [draft]))[0]);
    const violations = await precheckViolations(model, db, draft, faults);
    return inColumnOrder(table, [...faults, ...violations]);
  } catch (error) {
    // The server could not read a value that a unique rule had it look up.
    if (error instanceof ValidationError && error.cause) return [...given.faults, ...error.errors];
    throw error;
  }
}

async function storedRowOf({ table }: ModelRules, db: Handle, input: Record<string, unknown>) {
  if (!table.primaryKey) return undefined;
  const key = pick(input, table.primaryKey);
  if (!table.primaryKey.every((field) => isValidValue(columnOf(table, field), key[field])))
    return undefined;
  return (await readStored(table, db, selectWhere(table, key), { lock: false }))[0];
}
