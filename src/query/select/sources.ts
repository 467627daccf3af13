import { own } from '../../base/collections.js';
import { castName } from '../../values/sql-type.js';
import { type Column, codecOfColumn, isColumn } from '../../values/table.js';
import { type CastTypes, castType } from '../expr/cast-types.js';
import { Expr } from '../expr/expr.js';
import type { Subquery } from '../expr/raw-sql.js';
import type { CommonTable, Source } from '../expr/scope.js';
import { mapTerms } from '../expr/shape.js';
import { cast, encodeAs, keyword, type TypeInfo } from '../expr/term.js';
import type { ResultOf, RowColumns } from '../expr/types.js';
import { setOperation } from './clauses.js';
import { literalRows } from './literal-rows.js';
import { Query, selectOf } from './query.js';
import { asSubquery, selectOver } from './select.js';

type ColumnTypes = Readonly<Record<string, keyof CastTypes | Column>>;

type LiteralRow<Types> = {
  readonly [K in keyof Types]: Types[K] extends keyof CastTypes
    ? CastTypes[Types[K]] | null
    : unknown;
};

/**
 * Rows from the program, as a query. Each column's type is a name, or a table's column.
 *
 * @example
 * values({ country: 'text', rate: 'numeric' }, [{ country: 'IN', rate: '0.18' }]);
 */
export function values<const Types extends ColumnTypes, Row extends LiteralRow<Types>>(
  types: Types,
  rows: readonly Row[],
): Query<[RowColumns<Pick<Row, keyof Types>>]> {
  const columns = Object.entries(types).map(([key, type]): TypeInfo & { key: string } =>
    isColumn(type)
      ? { key, type: type.type, codec: codecOfColumn(type) }
      : { key, ...castType(type) },
  );
  const texts = rows.map((row) =>
    columns.map((column) => encodeAs(column, own<unknown>(row, column.key))),
  );
  // VALUES needs a row, so an empty list is one that is then left out.
  const given = literalRows(columns, texts.length > 0 ? texts : [columns.map(() => null)]);
  const shape = Object.fromEntries(
    given.columns.map((term, index) => [columns[index]?.key, new Expr({ ...term, plain: true })]),
  );
  return new Query({
    from: given.source,
    shape,
    bindings: [],
    where: texts.length > 0 ? [] : [keyword('FALSE', 'bool')],
  });
}

export function commonSource(table: CommonTable): Source {
  return { name: table.name, sql: (scope) => scope.sourceOf(table) };
}

/** The same rows, from a WITH clause: however often a statement uses them, they are worked out once. */
export function cte<Args extends readonly unknown[]>(query: Query<Args>): Query<Args> {
  return query.withNode(asSubquery(query.node, (name, body) => commonSource({ name, body })));
}

/**
 * The rows of `start`, and all that `step` reaches from them. A row that was reached before is
 * dropped, so a cycle ends unless its rows differ, as they do by a depth.
 *
 * @example
 * recursive(from(Team).where((t) => t.id.eq(root)), (found) =>
 *   found.join(Team, (parent, t) => t.parentId.eq(parent.id)).select((_, t) => t),
 * );
 */
export function recursive<Args extends readonly unknown[]>(
  start: Query<Args>,
  step: (found: Query<Args>) => Subquery<ResultOf<Args>>,
): Query<Args> {
  const first = start.node;
  const table: CommonTable = {
    name: first.from.name,
    recursive: true,
    body: (scope) => sql(scope),
  };
  // Both parts must have the same types, and the step rarely keeps a length or a domain: drop those.
  const loose = mapTerms(first.shape, (term) =>
    castName(term.type) === term.type ? term : { ...cast(term, term), origin: term.origin },
  );
  const { names, shape, sql } = setOperation(
    { ...first, shape: loose },
    'UNION',
    (found, columns) =>
      selectOf(step(start.withNode(selectOver(commonSource(table), found, columns)))),
  );
  return start.withNode(selectOver(commonSource(table), shape, names));
}
