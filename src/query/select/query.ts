import { PoiError } from '../../base/errors.js';
import { type SqlText, type Statement, toStatement } from '../../db/statement/statement.js';
import { isTable, type TableLike, type TableTypes, tableOf } from '../../values/table.js';
import { invoke, invokeCondition } from '../callback/invoke.js';
import { type rowType, type Subquery, toSubquery } from '../expr/raw-sql.js';
import { type Binding, Scope, type Sql } from '../expr/scope.js';
import { bind, decoderOf, mayBeAbsent, type Shape, termsOf } from '../expr/shape.js';
import { isNotNullColumn, keyword } from '../expr/term.js';
import type {
  NullableResult,
  OrderKeys,
  Outer,
  Predicate,
  ResultOf,
  RowColumns,
  Selectable,
  UnitedWith,
} from '../expr/types.js';
import {
  asPlain,
  asUnlimited,
  combine,
  distinct,
  joinable,
  type SetOperator,
  withEquality,
} from './clauses.js';
import { type Group, Grouping, groupOver } from './grouping.js';
import {
  asSubquery,
  bindColumns,
  type Join,
  ordersOf,
  renderSelect,
  rowCount,
  type Select,
  selectTable,
} from './select.js';

/** A table, a model or a query. */
export type Joinable = TableLike | { readonly args: readonly unknown[] };

/** What callbacks receive for a table, a model or a query. */
export type ShapeOf<S> = S extends { readonly args: infer Args }
  ? Args extends readonly [infer Only]
    ? Only
    : Args
  : S extends TableLike<infer T>
    ? RowColumns<T['row']>
    : never;

/**
 * A SELECT, as an immutable value. Each step works on the rows of the step before. `Args` is what
 * its callbacks take: one row, or after a join one for each side.
 *
 * @example
 * const adults = from(User).where((u) => u.age.gte(18));
 * await db.all(adults.select((u) => ({ id: u.id, email: u.email })));
 */
export class Query<Args extends readonly unknown[]> implements Subquery<ResultOf<Args>> {
  /** For the compiler only. */
  declare readonly args: Args;
  declare readonly [rowType]: ResultOf<Args>;
  /** @internal */
  readonly node: Select;
  /** Its shape is a tuple with a part for each side of a join. */
  readonly #joined: boolean;

  /** @internal */
  constructor(node: Select, { joined = false } = {}) {
    this.node = node;
    this.#joined = joined;
  }

  where(condition: (...rows: Args) => Predicate): Query<Args> {
    const [node, rows, binding] = this.#bindColumns(asPlain(this.node));
    return this.withNode({
      ...node,
      where: [...node.where, invokeCondition(condition, rows, binding)],
    });
  }

  select<S extends Selectable>(shape: (...rows: Args) => S): Query<[S]> {
    const [node, rows, binding] = this.#bindColumns(asPlain(this.node));
    return selecting(node, invoke(shape, rows, binding));
  }

  /** A callback in place of the other side makes a lateral join, which can use this side's rows. */
  join<S extends Joinable>(
    other: S,
    on: (...rows: [...Args, ShapeOf<S>]) => Predicate,
  ): Query<[...Args, ShapeOf<S>]>;
  join<S extends Joinable>(other: (...rows: Args) => S): Query<[...Args, ShapeOf<S>]>;
  join(other: unknown, on?: unknown): unknown {
    return this.#join('JOIN', other, on);
  }

  /** Where nothing matches, the other side is null as a whole. */
  leftJoin<S extends Joinable>(
    other: S,
    on: (...rows: [...Args, ShapeOf<S>]) => Predicate,
  ): Query<[...Args, Outer<ShapeOf<S>>]>;
  leftJoin<S extends Joinable>(other: (...rows: Args) => S): Query<[...Args, Outer<ShapeOf<S>>]>;
  leftJoin(other: unknown, on?: unknown): unknown {
    return this.#join('LEFT JOIN', other, on);
  }

  /** Replaces any earlier order. */
  orderBy(keys: (...rows: Args) => OrderKeys): Query<Args> {
    const [node, rows, binding] = this.#bindColumns(asUnlimited(this.node));
    return this.withNode({ ...node, order: ordersOf(invoke(keys, rows, binding)) });
  }

  limit(count: number): Query<Args> {
    return this.withNode({
      ...(this.node.limit ? asSubquery(this.node) : this.node),
      limit: rowCount(count, 'limit'),
    });
  }

  /** As in SQL, it skips rows before a `limit` counts them, whichever is written first. */
  offset(count: number): Query<Args> {
    return this.withNode({
      ...(this.node.offset ? asSubquery(this.node) : this.node),
      offset: rowCount(count, 'offset'),
    });
  }

  /** It drops any earlier order. */
  distinct(): Query<Args> {
    return this.withNode(distinct(this.node));
  }

  /** From here on, the only columns are the key's. The others are reached through aggregates. */
  groupBy<Key extends Selectable>(key: (...rows: Args) => Key): Grouping<Key, Args> {
    const [node, rows, binding] = this.#bindColumns(asPlain(this.node));
    const shape = withEquality(invoke(key, rows, binding) as Shape);
    if (termsOf(shape).length === 0)
      throw new PoiError(
        'query_invalid',
        'groupBy needs a key.\nTo aggregate all rows into one, use aggregate().',
      );
    const grouped = { ...node, shape, groupBy: termsOf(shape), order: undefined };
    return new Grouping(grouped, { rows, binding });
  }

  /** One row over all rows, also when there are none. */
  aggregate<S extends Selectable>(shape: (all: Group<Args, null>) => S): Query<[S]> {
    const [node, rows, binding] = this.#bindColumns(asPlain(this.node));
    return selecting(
      { ...node, groupBy: [], order: undefined },
      invoke(shape, [groupOver({ rows, binding })], binding),
    );
  }

  /** A value of the result may be null where that of either side may. */
  union(other: Subquery<ResultOf<Args>>): Query<Args>;
  union<Row extends NullableResult<Args>>(other: Subquery<Row>): Query<UnitedWith<Args, Row>>;
  union(other: unknown): unknown {
    return this.#combine('UNION', other);
  }

  unionAll(other: Subquery<ResultOf<Args>>): Query<Args>;
  unionAll<Row extends NullableResult<Args>>(other: Subquery<Row>): Query<UnitedWith<Args, Row>>;
  unionAll(other: unknown): unknown {
    return this.#combine('UNION ALL', other);
  }

  intersect(other: Subquery<ResultOf<Args> | NullableResult<Args>>): Query<Args> {
    return this.#combine('INTERSECT', other);
  }

  except(other: Subquery<ResultOf<Args> | NullableResult<Args>>): Query<Args> {
    return this.#combine('EXCEPT', other);
  }

  toSql(): SqlText {
    return Scope.toSql(renderSelect(this.node));
  }

  [toStatement](): Statement<ResultOf<Args>> {
    const decode = decoderOf(this.node.shape);
    return {
      ...Scope.render(renderSelect(this.node)),
      decode: (row) => decode(row) as ResultOf<Args>,
    };
  }

  /** @internal */
  [toSubquery](): Sql {
    return renderSelect(this.node);
  }

  /** @internal */
  withNode(node: Select): Query<Args> {
    return new Query(node, { joined: this.#joined });
  }

  #partsOf(shape: Shape): Shape[] {
    return this.#joined ? (shape as Shape[]) : [shape];
  }

  #bindColumns(select: Select): [Select, Args, Binding] {
    const [node, shape, binding] = bindColumns(select);
    return [node, this.#partsOf(shape) as unknown as Args, binding];
  }

  #combine(operator: SetOperator, other: unknown): Query<Args> {
    return this.withNode(combine(this.node, operator, selectOf(other)));
  }

  #join(plain: 'JOIN' | 'LEFT JOIN', other: unknown, on: unknown): Query<readonly unknown[]> {
    const lateral = typeof other === 'function';
    if (lateral === (typeof on === 'function')) {
      throw new PoiError(
        'query_invalid',
        'A join takes a table or a query, and a condition; or one callback that returns a query.',
      );
    }
    const kind: Join['kind'] = lateral ? `${plain} LATERAL` : plain;
    const [node, rows, binding] = this.#bindColumns(asPlain(this.node));
    const side = lateral
      ? joinable(selectOf(invoke(other as (...rows: Args) => unknown, rows, binding)), kind)
      : sideOf(other, kind);
    const condition =
      typeof on === 'function'
        ? invokeCondition(
            on as (...sides: unknown[]) => unknown,
            [...rows, bind(side.shape, binding)],
            binding,
          )
        : keyword('TRUE', 'bool');
    const joins = [...(node.joins ?? []), { kind, source: side.from, on: condition }];
    return new Query(
      { ...node, joins, shape: [...this.#partsOf(node.shape), side.shape] },
      { joined: true },
    );
  }
}

/** The rows of a table, a view or a model. */
export function from<T extends TableTypes>(table: TableLike<T>): Query<[RowColumns<T['row']>]> {
  return new Query(selectOf(table));
}

export function selectOf(source: unknown): Select {
  if (source instanceof Query) return source.node;
  if (isTable(source)) return selectTable(tableOf(source));
  throw new PoiError(
    'query_invalid',
    'A table, a model or a query is needed here.\nAfter groupBy, end the query with select.',
  );
}

export function selecting<S>(node: Select, shape: S): Query<[S]> {
  // Validates the shape now, so that the error points here and not to where the query runs.
  termsOf(shape as Shape);
  return new Query({ ...node, shape: shape as Shape });
}

/** A table is joined directly. An outer join to one with no NOT NULL column needs a subquery. */
export function sideOf(other: unknown, kind: Join['kind']): Pick<Select, 'from' | 'shape'> {
  const select = selectOf(other);
  if (other instanceof Query) return joinable(select, kind);
  if (kind === 'JOIN') return select;
  const marker = termsOf(select.shape).find(isNotNullColumn);
  return marker
    ? { from: select.from, shape: mayBeAbsent(select.shape, marker) }
    : joinable(select, kind);
}
