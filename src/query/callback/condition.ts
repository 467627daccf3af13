import { PoiError } from '../../base/errors.js';
import { pieceOf } from '../expr/embedded.js';
import { Expr } from '../expr/expr.js';
import { type Binding, Scope } from '../expr/scope.js';
import type { Term } from '../expr/term.js';
import { ask } from './ask.js';

/** The condition that a callback makes of some rows. */
export function askCondition<Args extends readonly unknown[]>(
  callback: (...rows: Args) => unknown,
  rows: Args,
  binding: Binding | undefined,
): Term {
  return conditionOf(ask(callback, rows, binding));
}

export function conditionOf(condition: unknown): Term {
  const term = condition instanceof Expr ? condition.term : pieceOf(condition, 'bool');
  if (term) return { ...term, sql: Scope.inCondition(term.sql) };
  throw new PoiError(
    'query_invalid',
    'A condition must be an expression.\nWrite (u) => u.age.gte(18).and(u.active), with no ===, && or await.',
  );
}
