import { assertDefined } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import { normalisedDraft } from '../../validate/model-rules.js';
import type { AnyRow } from '../../values/table.js';
import { inputList, writeInBulk } from './pipeline/bulk.js';
import { allInserted, insertDrafts } from './pipeline/insert-drafts.js';
import { type Definition, finishSaves, prepareDrafts } from './pipeline/lifecycle.js';
import {
  allSelected,
  fieldsToReturn,
  type RawWriteOptions,
  selected,
  selectOption,
} from './pipeline/write-fields.js';

export async function create(
  model: Definition,
  db: Handle,
  input: unknown,
  options?: RawWriteOptions,
): Promise<AnyRow | undefined> {
  const select = selectOption(model, 'create', options);
  const draft = normalisedDraft(model, input, { kind: 'insert' });
  const work = async (tx: Handle) => {
    const ready = await prepareDrafts(model, tx, [draft]);
    const rows = await insertDrafts(model, tx, ready, { returned: fieldsToReturn(model, select) });
    await finishSaves(model, tx, allInserted(model.table, ready, rows));
    return selected(assertDefined(rows[0]), select);
  };
  // One statement is atomic by itself.
  return await (model.beforeSave || model.afterSave || model.afterCommit
    ? db.atomically(work)
    : work(db));
}

export async function createMany(
  model: Definition,
  db: Handle,
  inputs: unknown,
  options?: RawWriteOptions,
): Promise<AnyRow[] | undefined> {
  const select = selectOption(model, 'createMany', options);
  const drafts = inputList(model, 'createMany', inputs).map((input, index) =>
    normalisedDraft(model, input, { kind: 'insert', index }),
  );
  if (drafts.length === 0) return allSelected([], select);
  const returned = fieldsToReturn(model, select);
  return await db.atomically(async (tx) => {
    const ready = await prepareDrafts(model, tx, drafts);
    const saved = await writeInBulk(model, tx, ready, async (on, part) =>
      allInserted(model.table, part, await insertDrafts(model, on, part, { returned })),
    );
    await finishSaves(model, tx, saved);
    return allSelected(
      saved.map(({ row }) => row),
      select,
    );
  });
}
