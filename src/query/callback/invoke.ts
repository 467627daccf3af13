import { PoiError } from '../../base/errors.js';
import { type CallbackWarning, callbackWarning } from '../../db/statement/callback-warning.js';
import { isGroup } from '../expr/aggregates.js';
import { explainOverflow } from '../expr/depth.js';
import { Expr } from '../expr/expr.js';
import { rawTermOf } from '../expr/raw-sql.js';
import { type Binding, noteWarning, Scope } from '../expr/scope.js';
import { type Shape, trackReads } from '../expr/shape.js';
import type { Term } from '../expr/term.js';
import { recordTo, type Tracked, Usage } from '../expr/usage.js';

export interface CallbackCheck {
  /** The callback passes columns or rows to other functions. */
  readonly hasHelpers: boolean;
  /** Throws for a certain mistake, and returns the message of a possible one. */
  problemIn(rows: readonly unknown[], result: unknown, usage: Usage): string | undefined;
}

let checkOf: ((source: string) => CallbackCheck) | undefined;

/** Installs the check. Browser bundles never call this: they send no queries and need no parser. */
export function checkCallbacksWith(check: (source: string) => CallbackCheck): void {
  checkOf = check;
}

/**
 * Calls a callback that takes columns. It throws where the callback has certainly used a JavaScript
 * operator on one, and notes a warning where it may have.
 *
 * @param binding Ties a warning to its statement. Without one, it goes to the enclosing callback.
 */
export function invoke<Args extends readonly unknown[], Result>(
  callback: (...rows: Args) => Result,
  rows: Args,
  binding: Binding | undefined,
): Result {
  if (typeof callback !== 'function')
    throw new PoiError('query_invalid', 'A callback is needed here.\nWrite (row) => row.name.');
  const text = Function.prototype.toString.call(callback);
  const check = checkOf?.(text);
  const usage = new Usage();
  const given = check?.hasHelpers ? watchedRows(rows, usage.read) : rows;
  const outer = recordTo(usage);
  let result: Result;
  try {
    result = callback(...given);
  } catch (error) {
    throw explainOverflow(error);
  } finally {
    recordTo(outer);
  }

  const problem = check?.problemIn(rows, result, usage);
  const warning: CallbackWarning | undefined =
    usage.warning ?? (problem ? callbackWarning(problem, text) : undefined);
  if (warning && binding) noteWarning(binding, warning);
  if (warning && outer) outer.warning ??= warning;
  return result;
}

function watchedRows<Args extends readonly unknown[]>(rows: Args, read: Set<Tracked>): Args {
  return rows.map((row) => {
    if (row instanceof Expr) read.add(row);
    return isGroup(row) ? row : trackReads(row as Shape, read);
  }) as unknown as Args;
}

/** Invokes a callback that must return a condition. */
export function invokeCondition<Args extends readonly unknown[]>(
  callback: (...rows: Args) => unknown,
  rows: Args,
  binding: Binding | undefined,
): Term {
  return conditionOf(invoke(callback, rows, binding));
}

export function conditionOf(condition: unknown): Term {
  const term = condition instanceof Expr ? condition.term : rawTermOf(condition, 'bool');
  if (term) return { ...term, sql: Scope.inCondition(term.sql) };
  throw new PoiError(
    'query_invalid',
    'A condition must be an expression.\nWrite (u) => u.age.gte(18).and(u.active), with no ===, && or await.',
  );
}
