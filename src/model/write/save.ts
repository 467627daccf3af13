import { assertDefined, own } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { warnOnce } from '../../base/warn.js';
import type { Handle } from '../../db/handle/handle.js';
import { faultOn, ValidationError } from '../../validate/fault.js';
import { normalisedDraft } from '../../validate/model-rules.js';
import { type AnyRow, columnList, columnOf, type Table } from '../../values/table.js';
import { onlyByKey } from '../read/read.js';
import { keyOfRow, selectWhere } from '../statements/filter.js';
import { readStored } from '../statements/stored.js';
import { type Changes, changesOf, same } from './changes.js';
import { type Definition, finishSaves, prepareDrafts } from './pipeline/lifecycle.js';
import { isStale, lockFields, staleRow, versionFields } from './pipeline/optimistic-lock.js';
import { rowAfter, updateDrafts } from './pipeline/update-drafts.js';
import {
  fieldsToRead,
  fieldsToReturn,
  type RawWriteOptions,
  selected,
  selectOption,
} from './pipeline/write-fields.js';

/** Rows that were saved already. Saving one again is no conflict, if the stored row still equals it. */
const savedRows = new WeakSet<object>();

export async function save(
  model: Definition,
  db: Handle,
  given: unknown,
  options?: RawWriteOptions & { readonly original?: unknown },
): Promise<AnyRow | undefined> {
  const { table } = model;
  const select = selectOption(model, 'save', options, ['original']);
  keyOfRow(table, given, 'save');
  const row = given as AnyRow;
  const changes = changesOf(table, db, row, options?.original);
  const key = keyToWrite(table, row, changes);
  const locks = lockFields(table);
  // The row's own version counts, so that a caller who has merged two edits can pass the newer one.
  const seen = Object.fromEntries(
    locks.map((field) => [field, own(row, field) ?? own(changes.before, field)]),
  );
  assertHasVersions(table, seen);
  const changed = changes.fields.filter((field) => !locks.includes(field));
  // Unknown keys stay in the input, for validation to report.
  const input = Object.fromEntries(
    Object.entries(row).filter(([field]) => changed.includes(field) || !own(table.columns, field)),
  );
  const checked = locks.filter((field) => seen[field] !== undefined);
  const fields = fieldsToRead(model, select && [...select, ...changed, ...checked]);

  return await db.atomically(async (tx) => {
    const found = await readStored(table, tx, selectWhere(table, key), { lock: true, fields });
    const stored = onlyByKey(table, found, key);
    const draft = normalisedDraft(model, input, { kind: 'row', stored });
    if (isStale(checked, seen, stored.row)) {
      const isNew = changed.length > 0 && !savedRows.has(row);
      if (isNew || draft.changes.size > 0 || differs(table, row, stored.row)) throw staleRow(table);
    } else if (changes.isUntouched) {
      warnIfUndoing(table, row, stored.row);
    }
    const ready = await prepareDrafts(model, tx, [draft]);
    const saved = await updateDrafts(model, tx, ready, { returned: fieldsToReturn(model, select) });
    const after = rowAfter(model, assertDefined(ready[0]), saved);
    savedRows.add(row);
    tx.current?.afterCommit.push(changes.saved());
    await finishSaves(model, tx, saved);
    return selected(after, select);
  });
}

/** The key that the row had when it was read. An edited key is written like any other change. */
function keyToWrite(table: Table, row: AnyRow, { before }: Changes): AnyRow {
  const key = keyOfRow(table, before, 'save');
  const faults = Object.keys(key).flatMap((field) => {
    const column = columnOf(table, field);
    return column.readOnly && !same(column, row[field], key, field)
      ? [faultOn(field, { code: 'read_only', problem: 'is read-only' })]
      : [];
  });
  if (faults.length > 0) throw new ValidationError(table.model, faults);
  return key;
}

function assertHasVersions(table: Table, seen: AnyRow): void {
  const missing = versionFields(table).find((field) => seen[field] === undefined);
  if (missing === undefined) return;
  throw new PoiError(
    'usage',
    `${table.model}.save() needs the row's ${missing}, to tell whether it is stale.\nKeep that field in the row, or use update.`,
  );
}

/** Whether a row differs from the stored one in a writable field. */
function differs(table: Table, row: AnyRow, stored: AnyRow): boolean {
  const locks = lockFields(table);
  return columnList(table).some(
    ([field, column]) =>
      !column.readOnly &&
      !locks.includes(field) &&
      own(row, field) !== undefined &&
      own(stored, field) !== undefined &&
      !same(column, row[field], stored, field),
  );
}

/** An untouched row has no changes to send, but its caller may have meant to put it back. */
function warnIfUndoing(table: Table, row: AnyRow, stored: AnyRow): void {
  if (!differs(table, row, stored)) return;
  warnOnce(
    'POI_UNCHANGED_SAVE',
    `${table.model}.save() wrote nothing, because the row is unchanged since it was read. The database has newer values.`,
    'To put the old values back, save a copy: { ...row }.',
  );
}
