import { PoiError } from '../base/errors.js';
import { compareText } from '../base/words.js';
import { compareDecimals } from '../values/decimal.js';
import { exactly } from './decimal.js';

/** Compares the values at two places of a column. */
export type Comparator = (a: number, b: number) => number;

/** As PostgreSQL writes a `numeric` or an `int8`. */
const numeral = /^(-?((0|[1-9]\d*)(\.\d+)?|Infinity)|NaN)$/;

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
  // Doubles decide nearly every pair, and only a tie needs a closer look.
  const byNumber = (closely: Comparator): Comparator => {
    const numbers = values.map(Number);
    return (a, b) => {
      const [x, y] = [numbers[a] as number, numbers[b] as number];
      if (Number.isNaN(x) || Number.isNaN(y)) return +Number.isNaN(x) - +Number.isNaN(y);
      if (x !== y) return x < y ? -1 : 1;
      return values[a] === values[b] ? 0 : closely(a, b);
    };
  };

  const isNumeric = (value: unknown) =>
    typeof value === 'string' ? numeral.test(value) : /^(number|bigint)$/.test(typeof value);
  if (all(isNumeric))
    return byNumber((a, b) => compareDecimals(exactly(values[a]), exactly(values[b])));
  if (all((value) => typeof value === 'string'))
    return (a, b) => compareText(values[a] as string, values[b] as string);
  if (all((value) => typeof value === 'boolean')) return byNumber(() => 0);
  if (all((value) => value instanceof Date)) {
    const microseconds = (place: number) =>
      Number(/\.\d{3}(\d{3})Z$/.exec((values[place] as Date).toJSON())?.[1] ?? 0);
    return byNumber((a, b) => microseconds(a) - microseconds(b));
  }
  throw new PoiError(
    'value_invalid',
    `The values of "${name}" have no order.\nDerive a column of numbers, strings, dates or booleans, and use that.`,
  );
}
