import { compareText } from '../base/words.js';
import type { Check, CheckOperand, Comparison, Ordering } from '../values/check.js';
import { compareDecimals, parseDecimal } from '../values/decimal.js';
import { timestamp } from '../values/timestamp.js';

/** A field's text as it will be stored, null for NULL, and undefined where only the server knows. */
export type Lookup = (field: string) => string | null | undefined;

const holds: Record<Comparison, (order: number) => boolean> = {
  '=': (order) => order === 0,
  '<>': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

/**
 * Evaluates a CHECK as the server will. A value that poi can't know counts as NULL, which passes:
 * in three-valued logic, a check that is false with a NULL in it is false with any value there.
 */
export function evaluate(check: Check, lookup: Lookup): boolean | null {
  const each = (parts: readonly Check[]) => parts.map((part) => evaluate(part, lookup));
  if ('and' in check) return combine(false, each(check.and));
  if ('or' in check) return combine(true, each(check.or));
  if ('not' in check) {
    const inner = evaluate(check.not, lookup);
    return inner === null ? null : !inner;
  }
  if ('isNull' in check) {
    const text = lookup(check.isNull);
    return text === undefined ? null : text === null;
  }
  const test = (left: CheckOperand, comparison: Comparison, right: CheckOperand) => {
    const [a, b] = [textOf(left, lookup), textOf(right, lookup)];
    const order = a == null || b == null ? undefined : orderOf(a, b, check.as);
    return order === undefined ? null : holds[comparison](order);
  };
  if ('compare' in check) return test(...check.compare);
  const [subject, choices] = check.oneOf;
  return combine(
    true,
    choices.map((choice) => test(subject, '=', choice)),
  );
}

/** @param decisive The value that short-circuits: false for AND, true for OR. */
function combine(decisive: boolean, results: readonly (boolean | null)[]): boolean | null {
  if (results.includes(decisive)) return decisive;
  return results.includes(null) ? null : !decisive;
}

function textOf(operand: CheckOperand, lookup: Lookup): string | null | undefined {
  if (typeof operand === 'string') return operand;
  if ('field' in operand) return lookup(operand.field);
  const text = lookup(operand.length);
  return text == null ? text : String(countCharacters(text));
}

/** Code points, as PostgreSQL counts in UTF-8. */
export function countCharacters(text: string): number {
  return text.length - (text.match(/[\uD800-\uDBFF][\uDC00-\uDFFF]/g)?.length ?? 0);
}

function orderOf(a: string, b: string, ordering: Ordering): number | undefined {
  if (ordering === 'text') return compareText(a, b);
  if (ordering === 'number') {
    const [left, right] = [parseDecimal(a), parseDecimal(b)];
    return left && right && compareDecimals(left, right);
  }
  const [left, right] = [a, b].map(ordering === 'date' ? sortableDate : sortableTimestamp);
  return left && right ? compareText(left, right) : undefined;
}

function sortableDate(text: string): string | undefined {
  return /^\d{4}-\d\d-\d\d$/.test(text) ? text : undefined;
}

function sortableTimestamp(text: string): string | undefined {
  if (!/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.:+Z-]*$/.test(text)) return undefined;
  const utc = timestamp.encode(timestamp.decode(text));
  return /^\d{4}-.*Z$/.test(utc) ? utc.slice(0, -1).padEnd(26, '0') : undefined;
}
