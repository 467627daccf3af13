import { invoke, invokeCondition } from '../callback/invoke.js';
import {
  type Average,
  aggregatesWith,
  type Sum,
  type Summable,
  termOfExpr,
} from '../expr/aggregates.js';
import { Expr } from '../expr/expr.js';
import type { Binding } from '../expr/scope.js';
import { comparable, junction, type Term } from '../expr/term.js';
import type { Predicate, Selectable } from '../expr/types.js';
import { type Query, selecting } from './query.js';
import { bindColumns, type Select } from './select.js';

/** The rows of a group, which only aggregates can reach. `Empty` is null if there may be none. */
export interface Group<Args extends readonly unknown[], Empty extends null = never> {
  /** The rows, or the values that are not null. */
  count(value?: (...rows: Args) => Expr<unknown>): Expr<number>;
  countDistinct(value: (...rows: Args) => Expr<unknown>): Expr<number>;
  sum<T extends Summable>(value: (...rows: Args) => Expr<T>): Sum<T, Empty>;
  avg<T extends Summable>(value: (...rows: Args) => Expr<T>): Average<T, Empty>;
  min<T>(value: (...rows: Args) => Expr<T>): Expr<T | Empty>;
  max<T>(value: (...rows: Args) => Expr<T>): Expr<T | Empty>;
  /** Only some of the rows: SQL's FILTER. */
  where(condition: (...rows: Args) => Predicate): Group<Args, null>;
}

/** The rows that are grouped, as the callbacks of the query with `binding` take them. */
interface Members<Args> {
  readonly rows: Args;
  readonly binding: Binding;
}

export function groupOver<Args extends readonly unknown[], Empty extends null>(
  { rows, binding }: Members<Args>,
  filters: readonly Term[] = [],
): Group<Args, Empty> {
  const over = aggregatesWith(
    (scope) => (filters.length > 0 ? ` FILTER (WHERE ${junction('AND', filters).sql(scope)})` : ''),
    binding,
  );
  const termOf = (value: (...rows: Args) => unknown) => termOfExpr(invoke(value, rows, undefined));
  return {
    count: (value) => new Expr(over.counting('count', value ? termOf(value).sql : () => '*')),
    countDistinct(value) {
      const { sql } = comparable(termOf(value));
      return new Expr(over.counting('count', (scope) => `DISTINCT ${sql(scope)}`));
    },
    sum: (value) => new Expr(over.sum(termOf(value))),
    avg: (value) => new Expr(over.avg(termOf(value))),
    min: (value) => new Expr(over.minOrMax('min', termOf(value))),
    max: (value) => new Expr(over.minOrMax('max', termOf(value))),
    where: (condition) =>
      groupOver({ rows, binding }, [...filters, invokeCondition(condition, rows, undefined)]),
  };
}

/**
 * A query between its `groupBy` and its `select`.
 *
 * @example
 * from(User)
 *   .groupBy((u) => u.country)
 *   .select((country, users) => ({ country, oldest: users.max((u) => u.age) }));
 */
export class Grouping<Key, Args extends readonly unknown[]> {
  readonly #node: Select;
  readonly #rows: Members<Args>;

  /** @internal */
  constructor(node: Select, rows: Members<Args>) {
    this.#node = node;
    this.#rows = rows;
  }

  having(condition: (key: Key, group: Group<Args>) => Predicate): Grouping<Key, Args> {
    const [node, key, binding] = bindColumns(this.#node);
    const term = invokeCondition(condition, [key as Key, groupOver(this.#rows)], binding);
    const having = [...(node.having ?? []), term];
    return new Grouping({ ...node, having }, this.#rows);
  }

  select<S extends Selectable>(shape: (key: Key, group: Group<Args>) => S): Query<[S]> {
    const [node, key, binding] = bindColumns(this.#node);
    return selecting(node, invoke(shape, [key as Key, groupOver(this.#rows)], binding));
  }
}
