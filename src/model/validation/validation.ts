import { assertDefined, groupBy, isRecord } from '../../base/collections.js';
import { mustKnowKeys } from '../../base/options.js';
import type { Handle } from '../../db/handle/handle.js';
import { couldHold, type Draft } from '../../validate/draft.js';
import { atRow, type FieldError, notAnObject, ValidationError } from '../../validate/fault.js';
import { assess, customFaults, normalisedDraft, type Rulebook } from '../../validate/rulebook.js';
import { uniqueFaults } from '../../validate/rules.js';
import { columnOf, type Table } from '../../values/table.js';
import { pick } from '../statements/fields.js';
import { selectWhere } from '../statements/filter.js';
import { readStored } from '../statements/stored.js';
import { withGenerated } from './generated.js';
import { precheckViolations } from './precheck.js';
import { findRepeats } from './uniqueness.js';

/** The faults of each draft, under every rule. Uniqueness costs one query a rule, not one a row. */
async function faultsOf(
  rulebook: Rulebook,
  db: Handle,
  drafts: readonly Draft[],
): Promise<FieldError[][]> {
  const assessed = drafts.map((draft) => ({ draft, ...assess(rulebook, draft) }));
  const uniqueChecks = assessed.flatMap((each) => each.unique.map((rule) => ({ rule, each })));
  for (const [rule, checks] of groupBy(uniqueChecks, (check) => check.rule)) {
    const repeats = await findRepeats(
      rulebook,
      db,
      rule,
      checks.map(({ each }) => each.draft),
    );
    for (const { each } of checks)
      if (repeats.has(each.draft)) each.faults.push(...uniqueFaults(rule));
  }
  for (const { draft, custom, faults } of assessed) {
    if (custom.length > 0) faults.push(...(await db.track(() => customFaults(draft, custom, db))));
  }
  return assessed.map(({ faults }) => inColumnOrder(rulebook.table, faults));
}

function inColumnOrder({ columns }: Table, faults: FieldError[]): FieldError[] {
  if (faults.length < 2) return faults;
  const order = Object.keys(columns);
  return faults.sort((a, b) => order.indexOf(a.field) - order.indexOf(b.field));
}

export async function mustBeValid(
  rulebook: Rulebook,
  db: Handle,
  drafts: readonly Draft[],
): Promise<void> {
  if (rulebook.rules.length === 0 && drafts.every(({ faults }) => faults.length === 0)) return;
  const found = await faultsOf(rulebook, db, drafts);
  const faults = drafts.flatMap(({ intent: { index } }, at) =>
    assertDefined(found[at]).map((fault) => atRow(fault, index)),
  );
  if (faults.length > 0) throw new ValidationError(rulebook.table.model, faults);
}

export async function validate(
  rulebook: Rulebook,
  db: Handle,
  input: unknown,
  options: { readonly as?: 'insert' } = {},
): Promise<FieldError[]> {
  mustKnowKeys(options, ['as'], `${rulebook.table.model}.validate()`);
  if (!isRecord(input)) return [notAnObject(rulebook.table.model)];
  const stored = options.as === 'insert' ? undefined : await storedRowOf(rulebook, db, input);
  const given = normalisedDraft(
    rulebook,
    input,
    stored ? { kind: 'row', stored } : { kind: 'insert' },
  );
  try {
    const draft = assertDefined((await withGenerated(rulebook, db, [given]))[0]);
    const faults = assertDefined((await faultsOf(rulebook, db, [draft]))[0]);
    return inColumnOrder(rulebook.table, [
      ...faults,
      ...(await precheckViolations(rulebook, db, draft, faults)),
    ]);
  } catch (error) {
    // The server could not read a value that a unique rule had it look up.
    if (error instanceof ValidationError && error.cause) return [...given.faults, ...error.errors];
    throw error;
  }
}

async function storedRowOf({ table }: Rulebook, db: Handle, input: Record<string, unknown>) {
  if (!table.primaryKey) return undefined;
  const key = pick(input, table.primaryKey);
  if (!table.primaryKey.every((field) => couldHold(columnOf(table, field), key[field])))
    return undefined;
  return (await readStored(table, db, selectWhere(table, key), { lock: false }))[0];
}
