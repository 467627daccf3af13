import { PoiError } from '../base/errors.js';
import { compareText } from '../base/words.js';
import { compareDecimals } from '../values/decimal.js';
import { toDecimal } from './decimal.js';
import { microsecondsOf, numeral, textKindOf } from './text-kind.js';

/** Compares the values at two positions of a column. */
type Comparator = (a: number, b: number) => number;

/** Ascending, with NaN and then null at the end, as in PostgreSQL. */
export function comparator(values: readonly unknown[], name: string): Comparator {
  const compare = comparatorOfPresent(values, name);
  return (a, b) =>
    values[a] === null || values[b] === null
      ? Number(values[a] === null) - Number(values[b] === null)
      : compare(a, b);
}

function comparatorOfPresent(values: readonly unknown[], name: string): Comparator {
  const all = (test: (value: unknown) => boolean) =>
    values.every((value) => value === null || test(value));
  // Compare as doubles, which is fast, and use the exact comparison only for a tie.
  const byNumber = (closely: Comparator): Comparator => {
    const numbers = values.map(Number);
    return (a, b) => {
      const [x, y] = [numbers[a] as number, numbers[b] as number];
      if (Number.isNaN(x) || Number.isNaN(y)) return +Number.isNaN(x) - +Number.isNaN(y);
      if (x !== y) return x < y ? -1 : 1;
      return values[a] === values[b] ? 0 : closely(a, b);
    };
  };

  const kind = textKindOf(values);
  if (kind === 'text') return (a, b) => compareText(values[a] as string, values[b] as string);
  if (kind === 'intervals') {
    const lengths = values.map((value) => microsecondsOf(String(value)));
    return (a, b) => {
      const [x = 0, y = 0] = [lengths[a], lengths[b]];
      return Number(x > y) - Number(x < y);
    };
  }
  if (kind === 'money') {
    throw new PoiError(
      'value_invalid',
      `The values of "${name}" are amounts with a currency's sign, which as text would put $100 before $9.\nCast a money column to numeric in the query, or derive a column of numbers.`,
    );
  }

  const isNumeric = (value: unknown) =>
    typeof value === 'string' ? numeral.test(value) : /^(number|bigint)$/.test(typeof value);
  if (all(isNumeric))
    return byNumber((a, b) => compareDecimals(toDecimal(values[a]), toDecimal(values[b])));
  if (all((value) => typeof value === 'boolean')) return byNumber(() => 0);
  if (all((value) => value instanceof Date)) {
    const microseconds = (position: number) =>
      Number(/\.\d{3}(\d{3})Z$/.exec((values[position] as Date).toJSON())?.[1] ?? 0);
    return byNumber((a, b) => microseconds(a) - microseconds(b));
  }
  throw new PoiError(
    'value_invalid',
    `The values of "${name}" have no order.\nDerive a column of numbers, strings, dates or booleans, and use that.`,
  );
}
