import { memoizeText } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { Tracked } from '../expr/usage.js';
import { Invocation } from './invocation.js';
import type { CallbackCheck } from './invoke.js';
import { factsOf, type SourceFacts } from './misuses.js';
import type { Origin } from './origins.js';

/** The check for callbacks with this source text, which is parsed only once. */
export const checkOf: (source: string) => CallbackCheck = memoizeText((source) => {
  const facts = factsOf(source);
  return {
    hasHelpers: facts.helperArgs.length > 0,
    problemIn: (...call) => problemIn(facts, new Invocation(...call)),
  };
});

function problemIn(facts: SourceFacts, run: Invocation): string | undefined {
  let possible: string | undefined;
  for (const { message, confirm } of facts.misuses) {
    const verdict = confirm(run);
    if (verdict === 'certain') throw new PoiError('query_invalid', message);
    if (verdict) possible ??= message;
  }
  if (possible) return possible;

  if (run.dropped().length > 0) {
    return (
      'A callback or its helper built an expression and did not use it, as happens with &&, ! and ?:.\n' +
      'Write a.and(b), a.not() or when(a, x).otherwise(y), and build only what you use.'
    );
  }
  const column = run.unusedColumns().find((each) => reachedHelper(each, facts, run));
  return (
    column &&
    `${column.subject} was read by a callback's helper and not used, as happens with &&, !, ?: and ===.\n` +
      'Write a.and(b), a.not(), when(a, x).otherwise(y) or a.eq(x), and read only the columns that you use.'
  );
}

/** Whether a helper got the column: the callback passed it on, or never named it itself. */
function reachedHelper(
  column: Tracked,
  { helperArgs, named }: SourceFacts,
  run: Invocation,
): boolean {
  const columnsOf = (origins: readonly Origin[]) =>
    origins.flatMap(({ kind, path }) => (kind === 'argument' ? [run.argumentAt(path)] : []));
  const isUsed = (each: unknown) => each instanceof Tracked && !run.isUnused(each);
  // Of `helper(flag ? a : b)`, only one is passed.
  const passed = helperArgs.map(columnsOf).filter((choices) => !choices.some(isUsed));
  return passed.flat().includes(column) || !columnsOf(named).includes(column);
}
