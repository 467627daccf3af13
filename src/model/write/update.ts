import { assertDefined, isRecord, own } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import { rowsAffected } from '../../db/wire/exchange.js';
import { Scope } from '../../query/expr/scope.js';
import { textParameter } from '../../query/expr/term.js';
import { writableColumn } from '../../query/write/assignments.js';
import { renderUpdate } from '../../query/write/render.js';
import type { Draft } from '../../validate/draft.js';
import { normalisedDraft } from '../../validate/model-rules.js';
import { isJson } from '../../values/sql-type.js';
import { type AnyRow, columnList, columnOf, type Table } from '../../values/table.js';
import { onlyByKey } from '../read/read.js';
import type { Fields } from '../statements/fields.js';
import { keyFilter, selectToWrite, selectWhere, termIn } from '../statements/filter.js';
import type { LocatedRow } from '../statements/stored.js';
import { runTranslated } from '../statements/violations.js';
import { mustBeValid } from '../validation/validation.js';
import { applyPatch, readForPatch } from './apply-patch.js';
import {
  type Definition,
  finishSaves,
  hasAsyncChecks,
  prepareDrafts,
} from './pipeline/lifecycle.js';
import {
  hasOldTimestamp,
  isStale,
  lockFields,
  staleRow,
  versionsIn,
} from './pipeline/optimistic-lock.js';
import { draftFor, type Patch, patchedFields, patchOf } from './pipeline/patch.js';
import { rowAfter } from './pipeline/update-drafts.js';
import {
  allSelected,
  fieldsToRead,
  fieldsToReturn,
  type RawWriteOptions,
  returningOf,
  selected,
  selectOption,
} from './pipeline/write-fields.js';

export async function update(
  model: Definition,
  db: Handle,
  key: unknown,
  change: unknown,
  options?: RawWriteOptions,
): Promise<AnyRow | undefined> {
  const { table } = model;
  const select = selectOption(model, 'update', options);
  const where = keyFilter(table, key);
  const chosen = selectWhere(table, where);
  const patch = patchOf(table, db, chosen, change);
  return await db.atomically(async (tx) => {
    const locks = lockFields(table).filter((field) => patchedFields(patch).includes(field));
    const plan = {
      fields: fieldsToRead(model, select && [...select, ...locks]),
      returned: fieldsToReturn(model, select),
      guarded: hasAsyncChecks(model) ? [...patch.expressions.keys()] : [],
    };
    const stored = onlyByKey(table, await readForPatch(table, tx, patch, plan), where);
    if (hasOldTimestamp(table, patch.values, stored.row)) throw staleRow(table);
    const ready = await prepareDrafts(model, tx, [patchDraft(model, patch, stored)]);
    const saved = await applyPatch(model, tx, patch, ready, plan);
    const row = rowAfter(model, assertDefined(ready[0]), saved);
    await finishSaves(model, tx, saved);
    return selected(row, select);
  });
}

/** Returns the changed rows if `select` names any fields, and otherwise their number. */
export async function updateWhere(
  model: Definition,
  db: Handle,
  where: unknown,
  change: unknown,
  options?: RawWriteOptions,
): Promise<number | AnyRow[]> {
  const { table } = model;
  const select = selectOption(model, 'updateWhere', options);
  const chosen = selectToWrite(table, where);
  const patch = patchOf(table, db, chosen, change);
  return await db.atomically(async (tx) => {
    if (select && needsNoRead(model, patch))
      return await updateWithoutRead(model, tx, patch, select);
    const plan = {
      fields: fieldsToRead(model, fieldsToValidate(table, patch)),
      returned: fieldsToReturn(model, select ?? []),
      guarded: [...patch.expressions.keys()],
    };
    const stored = await readForPatch(table, tx, patch, plan);
    const drafts = stored.map((row, index) => patchDraft(model, patch, row, index));
    const saved = await applyPatch(model, tx, patch, await prepareDrafts(model, tx, drafts), plan);
    await finishSaves(model, tx, saved);
    const rows = saved.map(({ row }) => row);
    return allSelected(rows, select ?? []) ?? rows.length;
  });
}

function patchDraft(model: Definition, patch: Patch, stored: LocatedRow, index?: number): Draft {
  const { table } = model;
  if (isStale(versionsIn(table, patch.values), patch.values as AnyRow, stored.row))
    throw staleRow(table, index);
  return draftFor(model, patch, stored, index);
}

/** The stored fields that validation needs: those in checks, versions, and values that decode lossily. */
function fieldsToValidate(table: Table, patch: Patch): string[] {
  const set = patchedFields(patch);
  const checked = Object.values(table.constraints ?? {}).flatMap(({ check, fields }) =>
    check && fields.some((field) => set.includes(field)) ? fields : [],
  );
  const replaced = columnList(table).flatMap(([field, { type, version }]) => {
    const value = isRecord(patch.values) ? own(patch.values, field) : undefined;
    const needsStored = version || isJson(type) || (typeof value === 'object' && value !== null);
    return set.includes(field) && needsStored ? [field] : [];
  });
  return [...checked, ...replaced];
}

/** Whether the server enforces every rule itself, so that the rows need not be read first. */
function needsNoRead(model: Definition, patch: Patch): boolean {
  const { table } = model;
  return (
    fieldsToRead(model, [])?.length === 0 &&
    patchedFields(patch).length > 0 &&
    versionsIn(table, patch.values).length === 0 &&
    [...patch.expressions.keys()].every((field) => !columnOf(table, field).codec)
  );
}

/** One plain UPDATE, which needs no SELECT privilege, even on the key. */
async function updateWithoutRead(
  model: Definition,
  db: Handle,
  { select, values, expressions }: Patch,
  returned: NonNullable<Fields>,
): Promise<number | AnyRow[]> {
  const { table } = model;
  for (const field of expressions.keys()) writableColumn(table, field);
  const draft = normalisedDraft(model, values, { kind: 'patch' });
  await mustBeValid(model, db, [draft]);
  const given = Array.from(
    draft.changes,
    ([field, text]) => [field, textParameter(text, termIn(select, field))] as const,
  );
  const { returning, decode } = returningOf(select.shape, returned);
  const { from: target, bindings, where } = select;
  const set = new Map([...given, ...expressions]);
  const request = Scope.render(renderUpdate({ table, target, bindings, where, set, returning }));
  const fieldOf = (number: number) => ({ field: given[number - 1]?.[0] });
  const reply = await runTranslated(model, db, request, fieldOf);
  return returning ? reply.rows.map((row) => decode(row)) : rowsAffected(reply);
}
