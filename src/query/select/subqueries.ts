import { PoiError } from '../../base/errors.js';
import { Expr } from '../expr/expr.js';
import { ofType, type Term } from '../expr/term.js';
import type { ResultOf } from '../expr/types.js';
import { builtBy } from '../expr/usage.js';
import { nest } from './nest.js';
import { type Query, selectOf } from './query.js';
import { renderSelect } from './select.js';

/**
 * A query's rows, in its order, as an array in each row of another.
 *
 * @example
 * from(User).select((u) => ({
 *   email: u.email,
 *   contacts: many(from(Contact).where((c) => c.userId.eq(u.id))),
 * }));
 */
export function many<Args extends readonly unknown[]>(query: Query<Args>): Expr<ResultOf<Args>[]> {
  return builtBy('many', new Expr(nest(selectOf(query), 'many')));
}

/** A query's one row, or null. More than one is a `TooManyRowsError`. */
export function optional<Args extends readonly unknown[]>(
  query: Query<Args>,
): Expr<ResultOf<Args> | null> {
  return builtBy('optional', new Expr(nest(selectOf(query), 'optional')));
}

export function exists<Args extends readonly unknown[]>(query: Query<Args>): Expr<boolean> {
  const rows = renderSelect(selectOf(query));
  return builtBy(
    'exists',
    new Expr({ ...ofType('bool'), sql: (scope) => `EXISTS (${rows(scope)})` }),
  );
}

/** The one value that a query selects, or null if it has no row. SQL can go on to work with it. */
export function scalar<T>(query: Query<[Expr<T>]>): Expr<T | null> {
  const select = selectOf(query);
  if (!(select.shape instanceof Expr)) {
    throw new PoiError(
      'query_invalid',
      'scalar() takes a query that selects one expression.\nFor a whole row, use optional().',
    );
  }
  const rows = renderSelect(select);
  const term: Term = {
    ...select.shape.term,
    sql: (scope) => `(${rows(scope)})`,
    plain: false,
    compound: false,
  };
  return builtBy('scalar', new Expr(term));
}
