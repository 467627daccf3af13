import { PoiError } from '../base/errors.js';
import { add, divide, formatDecimal } from '../values/decimal.js';
import { toDecimal } from './decimal.js';
import { comparator } from './order.js';

// As in SQL, each aggregate ignores nulls, and is null if no other value is left.

const present = (values: readonly unknown[]) => values.filter((value) => value !== null);
const areNumbers = (values: unknown[]) => values.every((value) => typeof value === 'number');

/** The fewest decimal places of an exact mean. */
const meanPlaces = 16;

export function sum(column: readonly unknown[], name: string): unknown {
  const values = present(column);
  if (values.length === 0) return null;
  if (!areNumbers(values)) {
    const total = formatDecimal(values.map(toDecimal).reduce(add));
    return values.every((value) => typeof value === 'bigint') ? BigInt(total) : total;
  }
  const total = sumOfNumbers(values);
  if (Number.isSafeInteger(total) || !values.every(Number.isSafeInteger)) return total;
  throw new PoiError(
    'value_invalid',
    `The sum of "${name}" is too large for a number to hold exactly.\nDerive a column of bigints or strings, and sum that.`,
  );
}

export function avg(column: readonly unknown[]): unknown {
  const values = present(column);
  if (values.length === 0) return null;
  if (areNumbers(values)) return sumOfNumbers(values) / values.length;
  const total = values.map(toDecimal).reduce(add);
  return formatDecimal(divide(total, toDecimal(values.length), Math.max(total.scale, meanPlaces)));
}

/** The least value for a `sign` of -1, and the greatest for 1. */
export function extreme(column: readonly unknown[], name: string, sign: -1 | 1): unknown {
  const compare = comparator(column, name);
  let best = 0;
  for (let position = 1; position < column.length; position++)
    if (column[position] !== null && (column[best] === null || compare(position, best) * sign > 0))
      best = position;
  return column[best] ?? null;
}

/** Neumaier's method: what each addition rounds away is kept aside, so errors don't pile up. */
function sumOfNumbers(numbers: readonly number[]): number {
  let [total, lost] = [0, 0];
  for (const number of numbers) {
    const next = total + number;
    lost += Math.abs(total) >= Math.abs(number) ? total - next + number : number - next + total;
    total = next;
  }
  return Number.isFinite(total) ? total + lost : total;
}
