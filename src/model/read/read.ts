import { assertDefined, memoize } from '../../base/collections.js';
import { NotFoundError, PoiError, TooManyRowsError } from '../../base/errors.js';
import { mustKnowKeys } from '../../base/options.js';
import { listed } from '../../base/words.js';
import type { Handle } from '../../db/handle/handle.js';
import { decodedRows } from '../../db/wire/exchange.js';
import { Expr } from '../../query/expr/expr.js';
import { encodeForEquals } from '../../query/expr/out-of-range.js';
import { Scope } from '../../query/expr/scope.js';
import { decoderOf } from '../../query/expr/shape.js';
import { compare, keyword, textParameter } from '../../query/expr/term.js';
import { renderSelect, rowCount, type Select, selectTable } from '../../query/select/select.js';
import type { AnyRow, Table } from '../../values/table.js';
import { keyOrder, type LoadOptions, load } from '../relations/load.js';
import { keyFilter, selectWhere, termIn } from '../statements/filter.js';

const findKeys = ['select', 'with', 'lock', 'skipLocked'];
const firstKeys = [...findKeys, 'orderBy', 'offset'];

export async function rowsOf(db: Handle, select: Select): Promise<AnyRow[]> {
  if (select.lock && !db.current) {
    throw new PoiError(
      'transaction_misused',
      'A row lock needs a transaction: outside one, it is released as soon as the read ends.\nRead inside db.transaction(...).',
    );
  }
  const decode = decoderOf(select.shape);
  const reply = await db.run({ ...Scope.render(renderSelect(select)), decode });
  return decodedRows(reply, decode) as AnyRow[];
}

export async function filter(
  table: Table,
  db: Handle,
  where?: unknown,
  options: LoadOptions = {},
): Promise<AnyRow[]> {
  mustKnowKeys(options, [...firstKeys, 'limit'], `${table.model}.filter()`);
  return await rowsOf(db, load(table, selectWhere(table, where), options));
}

export async function findFirst(
  table: Table,
  db: Handle,
  where?: unknown,
  options: LoadOptions = {},
): Promise<AnyRow | undefined> {
  mustKnowKeys(options, firstKeys, `${table.model}.findFirst()`);
  const chosen = selectWhere(table, where);
  const select = load(table, chosen, { ...options, limit: 1 });
  const [row] = await rowsOf(db, { ...select, order: select.order ?? keyOrder(table, chosen) });
  return row;
}

export async function findSingle(
  table: Table,
  db: Handle,
  where: unknown,
  options: LoadOptions = {},
): Promise<AnyRow> {
  mustKnowKeys(options, findKeys, `${table.model}.findSingle()`);
  if (where === undefined)
    throw new PoiError('query_invalid', `${table.model}.findSingle() needs a filter.`);
  const rows = await rowsOf(db, load(table, selectWhere(table, where), { ...options, limit: 2 }));
  // The values may be secrets, such as a token.
  const fields = typeof where === 'object' && where ? Object.keys(where) : [];
  return only(table, rows, () =>
    fields.length > 0 ? `has that ${listed(fields)}` : 'matches the filter',
  );
}

export async function findByPk(
  table: Table,
  db: Handle,
  key: unknown,
  options?: LoadOptions,
): Promise<AnyRow> {
  const where = keyFilter(table, key);
  if (options) {
    mustKnowKeys(options, findKeys, `${table.model}.findByPk()`);
    const found = await rowsOf(db, load(table, selectWhere(table, where), options));
    return onlyByKey(table, found, where);
  }
  const { text, tables, keys, decode } = lookupOf(table);
  const { rows } = await db.run({
    text,
    tables,
    values: keys.map(([field, term]) => encodeForEquals(term, where[field])),
  });
  return decode(onlyByKey(table, rows, where)) as AnyRow;
}

/** The lookup by primary key is the most common read, so its SQL is rendered only once. */
const lookupOf = memoize((table: Table) => {
  const select = selectTable(table);
  const keys = assertDefined(table.primaryKey).map(
    (field) => [field, termIn(select, field)] as const,
  );
  const where = keys.map(([, term]) => compare(term, '=', textParameter(null, term)));
  return {
    ...Scope.render(renderSelect({ ...select, where })),
    keys,
    decode: decoderOf(select.shape),
  };
});

export async function count(table: Table, db: Handle, where?: unknown): Promise<number> {
  const shape = { count: new Expr(keyword('count(*)', { kind: 'int8', as: 'number' })) };
  const [row] = await rowsOf(db, { ...selectWhere(table, where), shape });
  return Number(row?.count);
}

export async function exists(table: Table, db: Handle, where?: unknown): Promise<boolean> {
  const rows = await rowsOf(db, {
    ...selectWhere(table, where),
    shape: {},
    limit: rowCount(1, 'limit'),
  });
  return rows.length > 0;
}

/** A key can match twice: a parent table's primary key does not cover the tables that inherit from it. */
export function onlyByKey<Row>(table: Table, rows: readonly Row[], key: AnyRow): Row {
  const show = (value: unknown) =>
    typeof value === 'bigint' ? String(value) : JSON.stringify(value);
  return only(
    table,
    rows,
    () => `has ${listed(Object.entries(key).map(([field, value]) => `${field} ${show(value)}`))}`,
  );
}

function only<Row>({ model }: Table, rows: readonly Row[], predicate: () => string): Row {
  if (rows.length === 1) return assertDefined(rows[0]);
  if (rows.length === 0) throw new NotFoundError(`No ${model} ${predicate()}.`);
  throw new TooManyRowsError(
    `More than one ${model} ${predicate()}.\nNarrow the filter, or use findFirst.`,
  );
}
