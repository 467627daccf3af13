import { PoiError } from '../base/errors.js';

/** The conditions that the running callback has built, and so far made nothing of. */
let unused: Set<object> | undefined;

export function noteBuilt(condition: object): void {
  unused?.add(condition);
}

export function noteUsed(condition: object): void {
  unused?.delete(condition);
}

/**
 * `a && b` compiles, and is just `b`: a delete would reach rows that `a` was meant to spare. No type
 * can prevent that, so a callback that is written with that operator must use all that it builds.
 *
 * @param ask Calls the callback, and uses its answer.
 */
export function withNothingDropped<T>(callback: unknown, ask: () => T): T {
  if (unused || !String(callback).includes('&&')) return ask();
  unused = new Set();
  try {
    const answer = ask();
    if (unused.size === 0) return answer;
  } finally {
    unused = undefined;
  }
  throw new PoiError(
    'query_invalid',
    'A callback built a condition and then dropped it, as && does.\nWrite a.and(b), and build only the conditions that you return.',
  );
}
