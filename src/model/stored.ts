import { known } from '../base/collections.js';
import type { TextRow } from '../db/exchange.js';
import type { Handle } from '../db/handle.js';
import { Scope } from '../query/scope.js';
import { columnIn, listOf, renderSelect } from '../query/select.js';
import { decoderOf, termsOf } from '../query/shape.js';
import { ofType, type Term } from '../query/term.js';
import type { Stored } from '../validate/draft.js';
import type { AnyRow, Table } from '../values/table.js';
import { type TableSelect, termIn } from './filter.js';
import { keyOrder } from './load.js';

/** A stored row, with what an update needs to find it again. */
export interface Located extends Stored {
  /** The texts of its `locatorOf`. */
  readonly locator: TextRow;
  /** The texts of the further terms that were asked for. */
  readonly computed: TextRow;
}

/** What tells one row from another. Without a key it is the row's place, which a lock keeps still. */
export function locatorOf(table: Table, select: TableSelect): Term[] {
  if (table.primaryKey) return table.primaryKey.map((field) => termIn(select, field));
  return [
    { ...ofType('oid'), sql: columnIn(select.from, 'tableoid') },
    { ...ofType('tid'), sql: columnIn(select.from, 'ctid') },
  ];
}

/** Reads rows with their texts. Locks are taken in key order, so that two such reads can't deadlock. */
export async function readStored(
  table: Table,
  db: Handle,
  select: TableSelect,
  options: { lock: boolean; computed?: readonly Term[] },
): Promise<Located[]> {
  const fields = Object.keys(select.shape);
  const locator = locatorOf(table, select);
  const list = listOf([...termsOf(select.shape), ...locator, ...(options.computed ?? [])]);
  const locking = {
    ...select,
    order: keyOrder(table, select),
    lock: options.lock ? 'FOR NO KEY UPDATE' : undefined,
  };
  const { rows } = await db.run(Scope.render(renderSelect(locking, list)));
  const decode = decoderOf(select.shape);
  return rows.map((texts) => ({
    row: decode(texts) as AnyRow,
    texts: new Map(fields.map((field, index) => [field, known(texts[index])])),
    locator: texts.slice(fields.length, fields.length + locator.length),
    computed: texts.slice(fields.length + locator.length),
  }));
}
