import { mustKnowKeys } from '../../base/options.js';
import {
  type Average,
  aggregatesWith,
  type Sum,
  type Summable,
  termOfExpr,
} from '../expr/aggregates.js';
import { Expr } from '../expr/expr.js';
import { orderList } from '../expr/order.js';
import type { Sql } from '../expr/scope.js';
import { cast, comparable, listOf, ofType } from '../expr/term.js';
import type { OrderKeys } from '../expr/types.js';
import { ordersOf, rowCount } from './select.js';

export interface WindowOptions {
  readonly partitionBy?: Expr<unknown> | readonly Expr<unknown>[];
  readonly orderBy?: OrderKeys;
  /** The frame, in rows before and after this one. Default: from the start up to this row's peers. */
  readonly rows?: { readonly preceding?: number | 'all'; readonly following?: number | 'all' };
}

/** A window always holds the row itself, so its aggregates are null only where their values are. */
export interface Window {
  rowNumber(): Expr<number>;
  rank(): Expr<number>;
  denseRank(): Expr<number>;
  /** The value of the row that many before. Default: 1. */
  lag<T>(value: Expr<T>, rows?: number): Expr<T | null>;
  lead<T>(value: Expr<T>, rows?: number): Expr<T | null>;
  first<T>(value: Expr<T>): Expr<T>;
  count(): Expr<number>;
  sum<T extends Summable>(value: Expr<T>): Sum<T, never>;
  avg<T extends Summable>(value: Expr<T>): Average<T, never>;
  min<T>(value: Expr<T>): Expr<T>;
  max<T>(value: Expr<T>): Expr<T>;
}

/**
 * Window functions, for `select` and `orderBy`. To filter by one, select it first.
 *
 * @example
 * from(User).select((u) => ({ user: u, place: over({ orderBy: u.logins.desc() }).rank() }));
 */
export function over(options: WindowOptions = {}): Window {
  const window = aggregatesWith(overClause(options));
  const shifted =
    (name: string) =>
    (value: unknown, rows = 1) => {
      const term = termOfExpr(value);
      return new Expr<never>(
        window.call(name, listOf([term, cast(rowCount(rows, name), ofType('int4'))]), term),
      );
    };
  return {
    rowNumber: () => new Expr(window.counting('row_number')),
    rank: () => new Expr(window.counting('rank')),
    denseRank: () => new Expr(window.counting('dense_rank')),
    lag: shifted('lag'),
    lead: shifted('lead'),
    first: (value) => new Expr(window.call('first_value', termOfExpr(value).sql, value.term)),
    count: () => new Expr(window.counting('count', () => '*')),
    sum: (value) => new Expr(window.sum(termOfExpr(value))),
    avg: (value) => new Expr(window.avg(termOfExpr(value))),
    min: (value) => new Expr(window.minOrMax('min', termOfExpr(value))),
    max: (value) => new Expr(window.minOrMax('max', termOfExpr(value))),
  };
}

function overClause(options: WindowOptions): Sql {
  mustKnowKeys(options, ['partitionBy', 'orderBy', 'rows'], 'over()');
  mustKnowKeys(options.rows ?? {}, ['preceding', 'following'], 'The `rows` of over()');
  const partitions = [options.partitionBy ?? []].flat().map(termOfExpr).map(comparable);
  const order = ordersOf(options.orderBy ?? []);
  const bound = (rows: number | 'all' = 0): Sql =>
    rows === 'all' ? () => 'UNBOUNDED' : rowCount(rows, 'rows').sql;
  const [preceding, following] = [bound(options.rows?.preceding), bound(options.rows?.following)];
  return (scope) => {
    const parts = [
      partitions.length > 0 && `PARTITION BY ${listOf(partitions)(scope)}`,
      order.length > 0 && `ORDER BY ${orderList(order)(scope)}`,
      options.rows &&
        `ROWS BETWEEN ${preceding(scope)} PRECEDING AND ${following(scope)} FOLLOWING`,
    ];
    return ` OVER (${parts.filter(Boolean).join(' ')})`;
  };
}
