// How each step of a query changes its SELECT. A step that SQL would apply too early, such as a
// WHERE after a LIMIT, first makes the query so far a subquery.
import { assertDefined } from '../../base/collections.js';
import { widestOf } from '../expr/arithmetic.js';
import { Expr } from '../expr/expr.js';
import { alignedWith, mapTerms, mayBeAbsent, type Shape, termsOf } from '../expr/shape.js';
import { comparable, keyword, type Term } from '../expr/term.js';
import {
  asSubquery,
  type Join,
  named,
  renderSelect,
  type Select,
  selectOver,
  subquery,
} from './select.js';

function isLimited({ limit, offset, distinct }: Select): boolean {
  return limit !== undefined || offset !== undefined || distinct === true;
}

/** Wraps a select in a subquery if it has a limit, DISTINCT, a grouping or computed columns. */
export function asPlain(select: Select): Select {
  const needsSubquery =
    isLimited(select) ||
    select.groupBy !== undefined ||
    termsOf(select.shape).some(({ plain }) => !plain);
  return needsSubquery ? asSubquery(select) : select;
}

/** Wraps a select in a subquery if it has a limit, an offset or DISTINCT, so that it can be reordered. */
export function asUnlimited(select: Select): Select {
  return isLimited(select) ? asSubquery(select) : select;
}

/** Casts the columns that have no equality operator, such as json, for DISTINCT and GROUP BY. */
export function withEquality(shape: Shape): Shape {
  return mapTerms(shape, (term) => {
    const { sql, type } = comparable(term);
    return sql === term.sql ? term : { ...term, sql, type, plain: false, compound: false };
  });
}

export function distinct(select: Select): Select {
  const base = asUnlimited(select);
  return { ...base, shape: withEquality(base.shape), distinct: true, order: undefined };
}

/** What to join to, and the shape of its rows. */
export function joinable(select: Select, kind: Join['kind']): Pick<Select, 'from' | 'shape'> {
  if (!kind.startsWith('LEFT')) return asSubquery(select);
  // Not every shape has a column that is never null, so one is added.
  const base = select.distinct ? asSubquery(select) : select;
  const { from, shape } = asSubquery({
    ...base,
    shape: [new Expr(keyword('TRUE', 'bool')), base.shape],
  });
  const [marker, row] = shape as [Expr<unknown>, Shape];
  return { from, shape: mayBeAbsent(row, marker.term) };
}

export type SetOperator = 'UNION' | 'UNION ALL' | 'INTERSECT' | 'EXCEPT';

export function combine(left: Select, operator: SetOperator, right: Select): Select {
  const { names, shape, sql } = setOperation(left, operator, () => right);
  const others = termsOf(alignedWith(left.shape, right.shape));
  let index = 0;
  const widened = mapTerms(shape, (term) => ({
    ...term,
    ...widestOf(term, assertDefined(others[index++])),
  }));
  return selectOver(subquery(left.from.name, sql), widened, names);
}

/** @param rightOf Builds the right side. It gets the result's shape and names, for recursive queries. */
export function setOperation(
  left: Select,
  operator: SetOperator,
  rightOf: (shape: Shape, names: readonly string[]) => Select,
) {
  const arm = (select: Select, shape: Shape) => ({
    ...select,
    shape: operator === 'UNION ALL' ? shape : withEquality(shape),
  });
  const first = arm(left, left.shape);
  const { names, list } = named(termsOf(first.shape));
  const right = rightOf(first.shape, names);
  const second = arm(right, alignedWith(left.shape, right.shape));
  const [head, tail] = [renderSelect(first, list), renderSelect(second)];
  const sql: Term['sql'] = (scope) => `(${head(scope)}) ${operator} (${tail(scope)})`;
  return { names, shape: first.shape, sql };
}
