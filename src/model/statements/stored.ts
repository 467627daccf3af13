import { assertDefined } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { Order } from '../../query/expr/order.js';
import { Scope } from '../../query/expr/scope.js';
import { decoderOf, termsOf } from '../../query/expr/shape.js';
import { listOf, ofType, type Term } from '../../query/expr/term.js';
import { columnIn, renderSelect, type TableSelect } from '../../query/select/select.js';
import type { Draft, Stored } from '../../validate/draft.js';
import type { AnyRow, Table } from '../../values/table.js';
import { type Fields, narrowed } from './fields.js';
import { termIn } from './filter.js';

/** A stored row, with what an update needs to find it again. */
export interface LocatedRow extends Stored {
  /** The texts of its `locatorOf`. */
  readonly locator: TextRow;
  /** The texts of the `computed` terms in `ReadOptions`. */
  readonly computed: TextRow;
}

export interface ReadOptions {
  readonly lock: boolean;
  readonly fields?: Fields;
  /** The fields that tell rows apart, if not the primary key. */
  readonly key?: Fields;
  readonly computed?: readonly Term[];
}

export function storedOf({ intent }: Draft): LocatedRow {
  return assertDefined(intent.stored) as LocatedRow;
}

/** The columns that identify a row. Without a key they are its `ctid`, which is stable under a lock. */
export function locatorOf(table: Table, select: TableSelect, key = table.primaryKey): Term[] {
  if (key) return key.map((field) => termIn(select, field));
  return [
    { ...ofType('oid'), sql: columnIn(select.from, 'tableoid') },
    { ...ofType('tid'), sql: columnIn(select.from, 'ctid') },
  ];
}

/** Reads rows with their texts. Locks are taken in key order, so that two such reads can't deadlock. */
export async function readStored(
  table: Table,
  db: Pick<Handle, 'run'>,
  select: TableSelect,
  { lock, fields: wanted, key = table.primaryKey, computed = [] }: ReadOptions,
): Promise<LocatedRow[]> {
  const shape = narrowed(select.shape, wanted);
  const fields = Object.keys(shape);
  const locator = locatorOf(table, select, key);
  const locking = {
    ...select,
    order: key && locator.map((term) => new Order(term, false)),
    lock: lock ? 'FOR NO KEY UPDATE' : undefined,
  };
  const list = listOf([...termsOf(shape), ...locator, ...computed]);
  const { rows } = await db.run(Scope.render(renderSelect(locking, list)));
  const decode = decoderOf(shape);
  return rows.map((texts) => ({
    row: decode(texts) as AnyRow,
    texts: new Map(fields.map((field, index) => [field, assertDefined(texts[index])])),
    locator: texts.slice(fields.length, fields.length + locator.length),
    computed: texts.slice(fields.length + locator.length),
  }));
}
