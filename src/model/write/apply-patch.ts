// Applies a patch. The server evaluates its expressions while it locks the rows, so that rules see
// the results. A hook or a trigger in the same transaction can still change a locked row, so the
// UPDATE checks each computed field, and a row that has changed is computed again.
import { assertDefined } from '../../base/collections.js';
import { StaleRowError } from '../../base/errors.js';
import type { Handle } from '../../db/handle/handle.js';
import { compare, junction } from '../../query/expr/term.js';
import { literalRows } from '../../query/select/literal-rows.js';
import { type Draft, draftOf } from '../../validate/draft.js';
import type { Table } from '../../values/table.js';
import { batchesOf } from '../statements/batch.js';
import type { Fields } from '../statements/fields.js';
import { type LocatedRow, locatorOf, readStored, storedOf } from '../statements/stored.js';
import { writeInBulk } from './pipeline/bulk.js';
import { type Definition, type Saved, validated } from './pipeline/lifecycle.js';
import { draftFor, type Patch } from './pipeline/patch.js';
import { guardsOf, updateDrafts } from './pipeline/update-drafts.js';

interface PatchPlan {
  /** The fields to read from each row. */
  readonly fields: Fields;
  readonly returned: Fields;
  /** The computed fields to check in the UPDATE, if other code can run after the read. */
  readonly guarded: readonly string[];
}

const maxRounds = 10;

export function readForPatch(
  table: Table,
  db: Handle,
  { select, expressions }: Patch,
  { fields, guarded }: PatchPlan,
): Promise<LocatedRow[]> {
  const computed = [...guardsOf(select, guarded), ...expressions.values()];
  return readStored(table, db, select, { lock: true, fields, computed });
}

/** Writes the prepared drafts of a patch. Those that a trigger skips are not among the result. */
export async function applyPatch(
  model: Definition,
  db: Handle,
  patch: Patch,
  drafts: readonly Draft[],
  plan: PatchPlan,
): Promise<Saved[]> {
  const rounds: Saved[][] = [];
  for (let pending = drafts; pending.length > 0; ) {
    const saved = await writeInBulk(model, db, pending, (tx, part) =>
      updateDrafts(model, tx, part, plan),
    );
    rounds.push(saved);
    if (plan.guarded.length === 0 || saved.length === pending.length) break;
    const written = new Set(saved.map(({ draft }) => draft));
    const missed = pending.filter((draft) => !written.has(draft));
    try {
      if (rounds.length === maxRounds) throw changedMidUpdate(model.table);
      pending = await validated(model, db, await recomputedDrafts(model, db, patch, missed, plan));
    } catch (error) {
      // Other rows are written already.
      db.current?.markFailed(error);
      throw error;
    }
  }
  return rounds.flat();
}

/** New drafts for the rows whose computed fields have changed, with what `beforeSave` had added. */
async function recomputedDrafts(
  model: Definition,
  db: Handle,
  patch: Patch,
  missed: readonly Draft[],
  plan: PatchPlan,
): Promise<Draft[]> {
  const { table } = model;
  const locator = locatorOf(table, patch.select);
  const guardOf = ({ computed }: LocatedRow) =>
    JSON.stringify(computed.slice(0, plan.guarded.length));
  const drafts: Draft[] = [];
  for (const batch of batchesOf(missed, locator.length)) {
    const given = literalRows(
      locator,
      batch.map((draft) => storedOf(draft).locator),
    );
    const on = locator.map((term, index) =>
      compare(term, '=', assertDefined(given.columns[index])),
    );
    const join = { kind: 'JOIN', source: given.source, on: junction('AND', on) } as const;
    const select = { ...patch.select, where: [], joins: [join] };
    const rows = await readForPatch(table, db, { ...patch, select }, plan);
    // Without a primary key, a row that was updated can't be found again.
    if (!table.primaryKey && rows.length < batch.length) throw changedMidUpdate(table);
    const byLocator = new Map(rows.map((row) => [JSON.stringify(row.locator), row]));
    for (const draft of batch) {
      const [old, now] = [storedOf(draft), byLocator.get(JSON.stringify(storedOf(draft).locator))];
      if (!now || guardOf(now) === guardOf(old)) continue;
      const plain = draftFor(model, patch, old);
      const added = [...draft.changes].flatMap(([field, text]) =>
        plain.changes.get(field) === text ? [] : [field],
      );
      if (added.some((field) => plan.guarded.includes(field))) throw changedMidUpdate(table);
      const { given: values, intent } = draftFor(model, patch, now, draft.intent.index);
      const additions = Object.fromEntries(added.map((field) => [field, draft.row[field]]));
      drafts.push(draftOf(table, { ...values, ...additions }, intent));
    }
  }
  return drafts;
}

function changedMidUpdate({ model }: Table): StaleRowError {
  return new StaleRowError(
    `A field of ${model} that is updated by an expression was also changed during that update, by a hook or a trigger.\n` +
      'Make the other change in afterSave.',
  );
}
