import { memoize } from '../base/collections.js';
import { DatabaseError } from '../db/database-error.js';
import type { Reply, Request } from '../db/exchange.js';
import type { Handle } from '../db/handle.js';
import { runCommitted, type Translator } from '../db/transaction.js';
import { amend, type Draft } from '../validate/draft.js';
import type { Rulebook } from '../validate/rulebook.js';
import type { AnyRow } from '../validate/rules.js';
import { mustBeValid } from './validation.js';
import { type ParameterPlaces, translate } from './violations.js';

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

/** The one road to a write: validation, `beforeSave`, the write itself, and the hooks after it. */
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
  if (afterCommit) {
    const callbacks = saved.map(
      ({ row, previous }) =>
        () =>
          afterCommit(row, previous),
    );
    if (db.current) for (const callback of callbacks) db.current.afterCommit.push(callback);
    else await runCommitted(callbacks);
  }
  return saved;
}

const translatorOf = memoize(
  (model: Definition): Translator =>
    (error) =>
      translate(model, error),
);

/** Runs a model's write, so that a violation arrives as a `ValidationError`, now or at COMMIT. */
export async function runWrite(
  model: Definition,
  db: Handle,
  request: Request,
  places?: ParameterPlaces,
): Promise<Reply> {
  db.current?.translators.add(translatorOf(model));
  try {
    return await db.run(request);
  } catch (error) {
    throw (error instanceof DatabaseError && translate(model, error, places)) || error;
  }
}
