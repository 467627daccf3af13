import { groupBy, isRecord, known, own } from '../base/collections.js';
import { StaleRowError } from '../base/errors.js';
import type { Handle } from '../db/handle.js';
import { Expr } from '../query/expr.js';
import { literalRows } from '../query/literal-rows.js';
import { Scope } from '../query/scope.js';
import { listOf, selectTable } from '../query/select.js';
import { decoderOf, termsOf } from '../query/shape.js';
import { cast, compare, type Term } from '../query/term.js';
import { renderUpdate } from '../query/write.js';
import type { Draft } from '../validate/draft.js';
import { normalisedDraft } from '../validate/rulebook.js';
import { decodeNullable, undecodable } from '../values/codec.js';
import { type AnyRow, columnOf, type Table } from '../values/table.js';
import { isExact, timestamp } from '../values/timestamp.js';
import { batchesOf } from './batch.js';
import {
  keyFilter,
  keyOfRow,
  patchOf,
  selectToWrite,
  selectWhere,
  type TableSelect,
  termIn,
} from './filter.js';
import { onlyByKey } from './read.js';
import { type Definition, type Saved, saveDrafts, skippedByTrigger } from './saving.js';
import { type Located, locatorOf, readStored } from './stored.js';
import { runExplained } from './violations.js';

export async function save(model: Definition, db: Handle, row: unknown): Promise<AnyRow> {
  const { table } = model;
  const key = keyOfRow(table, row, 'save');
  const select = selectWhere(table, key);
  return await db.atomically(async (tx) => {
    const stored = onlyByKey(table, await readStored(table, tx, select, { lock: true }), key);
    const { updatedAt } = table;
    // The trigger sets that field. In the row that is saved, it only says when the row was read.
    const input = updatedAt === undefined ? row : { ...(row as AnyRow), [updatedAt]: undefined };
    const draft = normalisedDraft(model, input, { kind: 'row', stored });
    if (draft.changes.size > 0 && isStale(table, row as AnyRow, stored.row)) {
      throw new StaleRowError(
        `This ${table.model} has changed in the database since it was read.\nRead it again and repeat the change, or use update.`,
      );
    }
    return await updateOne(model, tx, draft);
  });
}

export async function update(
  model: Definition,
  db: Handle,
  key: unknown,
  change: unknown,
): Promise<AnyRow> {
  const where = keyFilter(model.table, key);
  const select = selectWhere(model.table, where);
  return await db.atomically(async (tx) => {
    const drafts = await draftChanges(model, tx, select, change);
    return await updateOne(model, tx, onlyByKey(model.table, drafts, where));
  });
}

export async function updateWhere(
  model: Definition,
  db: Handle,
  where: unknown,
  change: unknown,
): Promise<number> {
  const select = selectToWrite(model.table, where);
  return await db.atomically(async (tx) => {
    const drafts = await draftChanges(model, tx, select, change);
    const saved = await saveDrafts(model, tx, drafts, {
      bulk: true,
      write: (valid) => updateDrafts(model, tx, valid),
    });
    return saved.length;
  });
}

/** Returns the row as it is afterwards, also where there was nothing to write. */
export async function updateOne(model: Definition, db: Handle, draft: Draft): Promise<AnyRow> {
  const write = async (drafts: readonly Draft[]) => {
    const saved = await updateDrafts(model, db, drafts);
    if (saved.length === 0 && drafts.some(({ changes }) => changes.size > 0))
      throw skippedByTrigger(model.table);
    return saved;
  };
  const [saved] = await saveDrafts(model, db, [draft], { bulk: false, write });
  return (saved ?? known(draft.intent.stored)).row;
}

/** A date that has been through JSON or `structuredClone` has only its milliseconds left. */
function isStale({ updatedAt }: Table, row: AnyRow, stored: AnyRow): boolean {
  if (updatedAt === undefined) return false;
  const [read, now] = [own(row, updatedAt), stored[updatedAt]];
  if (read === undefined) return false;
  if (!(read instanceof Date && now instanceof Date))
    return JSON.stringify(read) !== JSON.stringify(now);
  return isExact(read)
    ? timestamp.encode(read) !== timestamp.encode(now)
    : read.getTime() !== now.getTime();
}

/** Locks the rows, and has the server work out any expressions, so that rules see their values. */
async function draftChanges(
  model: Definition,
  db: Handle,
  chosen: TableSelect,
  change: unknown,
): Promise<Draft[]> {
  const { table } = model;
  const [select, patch] = patchOf(table, db, chosen, change);
  const computed = Object.entries(isRecord(patch) ? patch : {}).flatMap(
    ([field, value]): [string, Term][] => {
      if (!(value instanceof Expr)) return [];
      columnOf(table, field);
      return [[field, cast(value.term, termIn(chosen, field))]];
    },
  );

  const rows = await readStored(table, db, select, {
    lock: true,
    computed: computed.map(([, term]) => term),
  });
  return rows.map((stored) => {
    const values = computed.map(([field, { codec }], index) => {
      try {
        return [field, decodeNullable(codec, stored.computed[index])];
      } catch (error) {
        throw undecodable(error, `The new value of ${table.model}.${field}`);
      }
    });
    const input =
      computed.length > 0 ? { ...(patch as AnyRow), ...Object.fromEntries(values) } : patch;
    return normalisedDraft(model, input, { kind: 'patch', stored });
  });
}

/** One statement for each set of changed fields, so that no field is written that was not changed. */
async function updateDrafts(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
): Promise<Saved[]> {
  const { table } = model;
  const select = selectTable(table);
  const locator = locatorOf(table, select);
  const returned = termsOf(select.shape);
  const decode = decoderOf(select.shape);
  const changed = drafts.filter(({ changes }) => changes.size > 0);
  const storedOf = ({ intent }: Draft) => intent.stored as Located;
  const saved: Saved[] = [];

  for (const group of groupBy(changed, ({ changes }) => [...changes.keys()].join('\0')).values()) {
    const fields = [...known(group[0]).changes.keys()];
    const likes = [...fields.map((field) => termIn(select, field)), ...locator];
    for (const batch of batchesOf(group, likes.length)) {
      const given = literalRows(
        likes,
        batch.map((draft) => [...draft.changes.values(), ...storedOf(draft).locator]),
      );
      const oldLocator = given.columns.slice(fields.length);
      const statement = renderUpdate({
        table,
        target: select.from,
        set: new Map(fields.map((field, index) => [field, known(given.columns[index])])),
        others: [given.source],
        where: locator.map((term, index) => compare(term, '=', known(oldLocator[index]))),
        returning: listOf([...returned, ...oldLocator]),
      });
      const placeOf = (number: number) => {
        const field = fields[(number - 1) % likes.length];
        return field === undefined ? undefined : { field };
      };
      const { rows } = await runExplained(model, db, Scope.render(statement), placeOf);
      const previous = new Map(
        batch.map(storedOf).map((stored) => [JSON.stringify(stored.locator), stored.row]),
      );
      for (const row of rows)
        saved.push({
          row: decode(row) as AnyRow,
          previous: previous.get(JSON.stringify(row.slice(returned.length))),
        });
    }
  }
  return saved;
}
