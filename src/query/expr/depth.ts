import { PoiError } from '../../base/errors.js';
import { isStackOverflow } from '../../values/limits.js';

/**
 * Queries are built and rendered by recursion, so the call stack limits their depth. This turns a
 * stack overflow into an error that says so, and returns any other error as it is.
 */
export function explainOverflow(error: unknown): unknown {
  if (!isStackOverflow(error)) return error;
  return new PoiError(
    'query_invalid',
    'The query is nested too deeply. The limit is 1,000 levels of expressions or 100 of subqueries. Deeper queries work only if the call stack has room.\n' +
      'A chain of only and(), or of only or(), counts as one level. For many values use in(), and for many fragments sql.join().',
    { cause: error },
  );
}
