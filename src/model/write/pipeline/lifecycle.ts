// Every model write runs `prepareDrafts`, then its statement, then `finishSaves`. For a model with
// hooks, all three run in one transaction.
import { PoiError } from '../../../base/errors.js';
import type { Handle } from '../../../db/handle/handle.js';
import { applyHookResult, type Draft } from '../../../validate/draft.js';
import type { ModelRules } from '../../../validate/model-rules.js';
import { leafRules } from '../../../validate/rules.js';
import type { AnyRow, Table } from '../../../values/table.js';
import { withGenerated } from '../../validation/generated.js';
import { mustBeValid } from '../../validation/validation.js';

type SaveHook = (row: AnyRow, db: Handle, previous: AnyRow | undefined) => unknown;

/** All that was given to `defineModel`, with its types erased. */
export interface Definition extends ModelRules {
  readonly beforeSave?: SaveHook | undefined;
  readonly afterSave?: SaveHook | undefined;
  readonly afterCommit?: ((row: AnyRow, previous: AnyRow | undefined) => unknown) | undefined;
}

/** A draft that was written, and what the server returned for it. */
export interface Saved {
  readonly draft: Draft;
  readonly row: AnyRow;
}

/** Whether a hook or a custom rule can run SQL between a write's read and its statement. */
export function hasAsyncChecks({ beforeSave, rules }: Definition): boolean {
  return beforeSave !== undefined || leafRules(rules).some(({ kind }) => kind === 'custom');
}

/** Validates drafts, and returns them as `beforeSave` leaves them. */
export async function prepareDrafts(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
): Promise<readonly Draft[]> {
  const { table, beforeSave } = model;
  const valid = await validated(model, db, drafts);
  if (!beforeSave) return valid;
  const amended: Draft[] = [];
  for (const draft of valid) {
    const shown = { ...draft.row };
    const result = await db.track(() => beforeSave(shown, db, draft.intent.stored?.row));
    amended.push(applyHookResult(table, draft, shown, result));
  }
  const changed = amended.some((draft, index) => draft !== valid[index]);
  return changed ? await validated(model, db, amended) : valid;
}

/** Throws `ValidationError`, or returns the drafts as the rules saw them. */
export async function validated(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
): Promise<readonly Draft[]> {
  const isRead = model.rules.length > 0 || model.beforeSave;
  const whole = isRead ? await withGenerated(model, db, drafts) : drafts;
  await mustBeValid(model, db, whole);
  return whole;
}

/** Runs the hooks that follow a write. */
export async function finishSaves(
  { afterSave, afterCommit }: Definition,
  db: Handle,
  saved: readonly Saved[],
): Promise<void> {
  try {
    if (afterSave)
      for (const { row, draft } of saved)
        await db.track(() => afterSave(row, db, draft.intent.stored?.row));
  } catch (error) {
    // No savepoint can undo the write, so the transaction must not commit it.
    db.current?.markFailed(error);
    throw error;
  }
  if (!afterCommit) return;
  for (const { row, draft } of saved) {
    const previous = draft.intent.stored?.row;
    db.current?.afterCommit.push(() => afterCommit(row, previous));
  }
}

export function skippedByTrigger({ model }: Table, written = 0, given = 1): PoiError {
  const reason = 'a trigger, a rule or a row security policy skipped';
  return new PoiError(
    'not_found',
    given === 1
      ? `The write to ${model} returned no row: ${reason} it.`
      : `The write to ${model} reached only ${written} of ${given} rows, and was undone: ${reason} the others.\n` +
          'To allow skipped rows, use unvalidated.insert, which returns how many were inserted.',
  );
}
