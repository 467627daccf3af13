import { PoiError } from '../base/errors.js';
import type { Handle } from '../db/handle.js';
import { amend, type Draft } from '../validate/draft.js';
import type { Rulebook } from '../validate/rulebook.js';
import type { AnyRow, Table } from '../values/table.js';
import { mustBeValid } from './validation.js';

/** All that was given to `defineModel`, with its types erased. */
export interface Definition extends Rulebook {
  readonly beforeSave?:
    | ((row: AnyRow, db: Handle, previous: AnyRow | undefined) => unknown)
    | undefined;
  readonly afterSave?:
    | ((row: AnyRow, db: Handle, previous: AnyRow | undefined) => unknown)
    | undefined;
  readonly afterCommit?: ((row: AnyRow, previous: AnyRow | undefined) => unknown) | undefined;
}

/** A row that was written. */
export interface Saved {
  readonly row: AnyRow;
  readonly previous?: AnyRow | undefined;
}

/**
 * The one road to a write: validation, `beforeSave`, the write itself, and the hooks after it. For a
 * model with such hooks, `db` is a transaction.
 */
export async function saveDrafts(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
  options: { bulk: boolean; write: (drafts: readonly Draft[]) => Promise<Saved[]> },
): Promise<Saved[]> {
  const { table, beforeSave, afterSave, afterCommit } = model;
  await mustBeValid(model, db, drafts, options);

  let final = drafts;
  if (beforeSave) {
    const amended: Draft[] = [];
    for (const draft of drafts) {
      const shown = { ...draft.row };
      amended.push(
        amend(table, draft, shown, await beforeSave(shown, db, draft.intent.stored?.row)),
      );
    }
    if (amended.some((draft, index) => draft !== drafts[index]))
      await mustBeValid(model, db, amended, options);
    final = amended;
  }

  const saved = await options.write(final);
  try {
    if (afterSave) for (const { row, previous } of saved) await afterSave(row, db, previous);
  } catch (error) {
    // No savepoint can undo the write, so the transaction must not commit it.
    db.current?.doom(error);
    throw error;
  }
  if (afterCommit)
    for (const { row, previous } of saved)
      db.current?.afterCommit.push(() => afterCommit(row, previous));
  return saved;
}

export function skippedByTrigger({ model }: Table): PoiError {
  return new PoiError(
    'not_found',
    `The write to ${model} returned no row: a trigger, a rule or a row security policy kept it out.`,
  );
}
