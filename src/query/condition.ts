import { PoiError } from '../base/errors.js';
import { withNothingDropped } from './dropped.js';
import { pieceOf } from './embedded.js';
import { Expr } from './expr.js';
import type { Term } from './term.js';

/** The condition that a callback makes of some rows. */
export function askCondition<Args extends readonly unknown[]>(
  callback: (...rows: Args) => unknown,
  rows: Args,
): Term {
  return withNothingDropped(callback, () => conditionOf(callback(...rows)));
}

export function conditionOf(condition: unknown): Term {
  const term = condition instanceof Expr ? condition.term : pieceOf(condition, 'bool');
  if (term) return term;
  throw new PoiError(
    'query_invalid',
    'A condition must be an expression.\nWrite (u) => u.age.gte(18).and(u.active), with no ===, && or await.',
  );
}
