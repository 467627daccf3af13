import { known, memoize } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { decodedRows } from '../db/exchange.js';
import type { Handle } from '../db/handle.js';
import { Scope } from '../query/scope.js';
import { listOf, selectTable } from '../query/select.js';
import { decoderOf, termsOf } from '../query/shape.js';
import { textParameter } from '../query/term.js';
import { type Insert, renderInsert, valuesList } from '../query/write.js';
import type { Draft } from '../validate/draft.js';
import { normalisedDraft } from '../validate/rulebook.js';
import { type AnyRow, columnList, type Table } from '../values/table.js';
import { batchesOf } from './batch.js';
import { asColumns, type ByColumn } from './by-column.js';
import { termIn } from './filter.js';
import { type Definition, type Saved, saveDrafts, skippedByTrigger } from './saving.js';
import { runExplained } from './violations.js';

export async function create(model: Definition, db: Handle, input: unknown): Promise<AnyRow> {
  const draft = normalisedDraft(model, input, { kind: 'insert' });
  const work = (tx: Handle) =>
    saveDrafts(model, tx, [draft], {
      bulk: false,
      write: (drafts) => insertDrafts(model, tx, drafts),
    });
  // One statement is atomic by itself.
  const [saved] = await (model.beforeSave || model.afterSave || model.afterCommit
    ? db.atomically(work)
    : work(db));
  if (saved) return saved.row;
  throw skippedByTrigger(model.table);
}

export async function createMany(
  model: Definition,
  db: Handle,
  inputs: Iterable<unknown>,
): Promise<AnyRow[]> {
  if (typeof inputs !== 'object' || !(inputs && Symbol.iterator in inputs)) {
    throw new PoiError('usage', `${model.table.model}.createMany() takes an array of rows.`);
  }
  const drafts = Array.from(inputs, (input) => normalisedDraft(model, input, { kind: 'insert' }));
  if (drafts.length === 0) return [];
  const saved = await db.atomically((tx) =>
    saveDrafts(model, tx, drafts, {
      bulk: true,
      async write(valid) {
        const batches: Saved[][] = [];
        let first = 0;
        for (const batch of batchesOf(valid, fieldsOf(model.table, valid).length)) {
          const columns = asColumns(model.table, fieldsOf(model.table, batch), batch);
          batches.push(
            await (columns
              ? insertColumns(model, tx, columns)
              : insertDrafts(model, tx, batch, { first })),
          );
          first += batch.length;
        }
        return batches.flat();
      },
    }),
  );
  return saved.map(({ row }) => row);
}

/** @param first In a bulk write, the place of the first draft among all. */
export async function insertDrafts(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
  { first, onConflict }: { first?: number; onConflict?: Insert['onConflict'] } = {},
): Promise<Saved[]> {
  const { table } = model;
  const { decode, texts } = readerOf(table);
  // A draft's changes are in column order, as are the parameters.
  const values = drafts.flatMap(({ changes }) => [...changes.values()]);
  const single =
    drafts.length === 1 && !onConflict
      ? [...known(drafts[0]).changes.keys()].join('\0')
      : undefined;
  const text = (single !== undefined && texts.get(single)) || insertText(table, drafts, onConflict);
  if (single !== undefined && texts.size < 100) texts.set(single, text);

  const placeOf = (number: number) =>
    drafts.flatMap(({ changes }, index) =>
      Array.from(changes.keys(), (field) =>
        first === undefined ? { field } : { field, index: first + index },
      ),
    )[number - 1];
  const { rows } = await runExplained(model, db, { text, values }, placeOf);
  return rows.map((row) => ({ row: decode(row) as AnyRow }));
}

async function insertColumns(
  model: Definition,
  db: Handle,
  { fields, rows }: ByColumn,
): Promise<Saved[]> {
  const { table } = model;
  const { decode } = readerOf(table);
  const { from: target, shape } = selectTable(table);
  const statement = Scope.render(
    renderInsert({ table, target, fields, rows, returning: listOf(termsOf(shape)) }),
  );
  const reply = await runExplained(model, db, { ...statement, decode }, (number) => ({
    field: fields[number - 1] ?? '',
  }));
  return decodedRows(reply, decode).map((row) => ({ row: row as AnyRow }));
}

/** `texts` holds the statements for single rows, by the fields that they are given. */
const readerOf = memoize((table: Table) => ({
  decode: decoderOf(selectTable(table).shape),
  texts: new Map<string, string>(),
}));

function fieldsOf(table: Table, drafts: readonly Draft[]): string[] {
  return columnList(table).flatMap(([field]) =>
    drafts.some(({ changes }) => changes.has(field)) ? [field] : [],
  );
}

function insertText(
  table: Table,
  drafts: readonly Draft[],
  onConflict: Insert['onConflict'],
): string {
  const select = selectTable(table);
  const fields = fieldsOf(table, drafts);
  const rows = drafts.map(({ changes }) =>
    fields.map((field) =>
      changes.has(field) ? textParameter(null, termIn(select, field)) : undefined,
    ),
  );
  return Scope.render(
    renderInsert({
      table,
      target: select.from,
      fields,
      rows: valuesList(rows),
      onConflict,
      returning: listOf(termsOf(select.shape)),
    }),
  ).text;
}
