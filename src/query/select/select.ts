import { assertDefined } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import { distinctNames } from '../../base/words.js';
import { codecOfColumn, type Table } from '../../values/table.js';
import { Expr } from '../expr/expr.js';
import { Order, orderList } from '../expr/order.js';
import { rawTermOf } from '../expr/raw-sql.js';
import { type Binding, type Scope, type Source, type Sql, shortName } from '../expr/scope.js';
import { bind, mapTerms, type Shape, termsOf } from '../expr/shape.js';
import { junction, keyword, listOf, ofType, parameter, type Term } from '../expr/term.js';

export interface Join {
  readonly kind: 'JOIN' | 'LEFT JOIN' | 'JOIN LATERAL' | 'LEFT JOIN LATERAL';
  readonly source: Source;
  readonly on: Term;
}

/** A SELECT, as a value. Every read that poi writes is one of these. */
export interface Select {
  readonly from: Source;
  readonly shape: Shape;
  readonly bindings: readonly Binding[];
  readonly where: readonly Term[];
  readonly joins?: readonly Join[];
  readonly groupBy?: readonly Term[];
  readonly having?: readonly Term[];
  readonly distinct?: boolean;
  readonly order?: readonly Order[] | undefined;
  readonly limit?: Term | undefined;
  readonly offset?: Term | undefined;
  /** Such as `FOR UPDATE`. */
  readonly lock?: string | undefined;
}

export type TableColumns = Readonly<Record<string, Expr<unknown>>>;

export type TableSelect = Select & { readonly shape: TableColumns };

export function columnIn(source: Source, name: string): Sql {
  const quoted = quoteName(name);
  return (scope) => `${scope.aliasOf(source)}.${quoted}`;
}

export function columnsIn(source: Source, table: Table): TableColumns {
  const entries = Object.entries(table.columns).map(([field, column]) => {
    const { name, type } = column;
    const codec = codecOfColumn(column);
    return [
      field,
      new Expr({ sql: columnIn(source, name), type, codec, plain: true, origin: { table, field } }),
    ];
  });
  return Object.fromEntries(entries);
}

export function selectTable(table: Table): TableSelect {
  const from: Source = { name: table.name, sql: (scope) => scope.tableName(table) };
  return { from, shape: columnsIn(from, table), bindings: [], where: [] };
}

/** Prepares one callback call: the select with a new binding, the columns to pass, and that binding. */
export function bindColumns<S extends Select>(select: S): [S, S['shape'], Binding] {
  const binding: Binding = Symbol();
  const bindings = [...select.bindings, binding];
  return [{ ...select, bindings }, bind(select.shape, binding), binding];
}

export function ordersOf(keys: unknown): Order[] {
  return [keys].flat().map((key) => {
    if (key instanceof Order) return key;
    if (key instanceof Expr) return key.asc();
    const raw = rawTermOf(key, 'unknown');
    if (raw) return new Order(raw, false);
    throw new PoiError(
      'query_invalid',
      'orderBy must return columns.\nWrite (row) => row.name, or (row) => [row.age.desc(), row.id].',
    );
  });
}

/** A LIMIT or an OFFSET. */
export function rowCount(count: number, clause: string): Term {
  if (!Number.isSafeInteger(count) || count < 0)
    throw new PoiError('query_invalid', `${clause} must be a whole number, 0 or more.`);
  // With a parameter for its limit, the server would plan a prepared statement anew on every call.
  return clause === 'limit' ? keyword(String(count), 'int8') : parameter(count, ofType('int8'));
}

export function aliased(source: Source): Sql {
  return (scope) => `${source.sql(scope)} AS ${scope.aliasOf(source)}`;
}

export function whereClause(conditions: readonly Term[], scope: Scope): string | false {
  return conditions.length > 0 && `WHERE ${junction('AND', conditions).sql(scope)}`;
}

/** @param list What to select, if not the shape. */
export function renderSelect(select: Select, list: Sql = listOf(termsOf(select.shape))): Sql {
  const { from, joins = [], where, groupBy, having = [], order = [], limit, offset, lock } = select;
  return (outer) => {
    const scope = outer.open([from, ...joins.map(({ source }) => source)], select.bindings);
    const clauses = [
      select.distinct ? 'SELECT DISTINCT' : 'SELECT',
      list(scope),
      `FROM ${aliased(from)(scope)}`,
      ...joins.map(
        ({ kind, source, on }) => `${kind} ${aliased(source)(scope)} ON ${on.sql(scope)}`,
      ),
      whereClause(where, scope),
      groupBy && `GROUP BY ${listOf(groupBy)(scope) || '()'}`,
      having.length > 0 && `HAVING ${junction('AND', having).sql(scope)}`,
      order.length > 0 && `ORDER BY ${orderList(order)(scope)}`,
      limit && `LIMIT ${limit.sql(scope)}`,
      offset && `OFFSET ${offset.sql(scope)}`,
      lock,
    ];
    return clauses.filter(Boolean).join(' ');
  };
}

/** Names for the columns of a subquery, and a select list that gives them. */
export function named(terms: readonly Term[]): { names: string[]; list: Sql } {
  const names = distinctNames(
    terms.map(({ origin }) => shortName(origin?.table.columns[origin.field]?.name ?? '', 'value')),
  );
  const list: Sql = (scope) =>
    terms
      .map(({ sql }, index) => `${sql(scope)} AS ${quoteName(assertDefined(names[index]))}`)
      .join(', ');
  return { names, list };
}

/** Selects all of a source whose columns are the shape's terms, under `names`. */
export function selectOver(from: Source, shape: Shape, names: readonly string[]): Select {
  let index = 0;
  const outside = (term: Term): Term => ({
    ...term,
    sql: columnIn(from, assertDefined(names[index++])),
    compound: false,
    plain: true,
  });
  return { from, shape: mapTerms(shape, outside), bindings: [], where: [] };
}

export function subquery(name: string, sql: Sql): Source {
  return { name, sql: (scope) => `(${sql(scope)})` };
}

/**
 * Makes a select the source of another, which has the same rows in the same order.
 *
 * @param sourceOf Where to put the inner select, if not in a subquery.
 */
export function asSubquery(
  select: Select,
  sourceOf: (name: string, sql: Sql) => Source = subquery,
): Select {
  const { order = [] } = select;
  const carried: Shape = [select.shape, ...order.map(({ term }) => new Expr(term))];
  const { names, list } = named(termsOf(carried));
  const outer = selectOver(sourceOf(select.from.name, renderSelect(select, list)), carried, names);
  const [shape, ...keys] = outer.shape as [Shape, ...Expr<unknown>[]];
  return {
    ...outer,
    shape,
    order: order.map(
      ({ descending, nullsFirst }, index) =>
        new Order(assertDefined(keys[index]).term, descending, {
          nulls: nullsFirst ? 'first' : 'last',
        }),
    ),
  };
}
