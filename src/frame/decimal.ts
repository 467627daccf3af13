import { PoiError } from '../base/errors.js';
import {
  add,
  compareDecimals,
  type Decimal,
  divide,
  formatDecimal,
  multiply,
  parseDecimal,
  rescale,
} from '../values/decimal.js';

/** A `numeric` or an `int8`, as poi holds them, or a number, which counts as the digits that it prints. */
export type Numeric = string | number | bigint;

/** Parses a number exactly. Its scale is never negative, since `formatDecimal` and `divide` can't take that. */
export function toDecimal(value: unknown): Decimal {
  const isNumeric = ['string', 'number', 'bigint'].includes(typeof value);
  const parsed = isNumeric ? parseDecimal(String(value)) : undefined;
  if (parsed) return rescale(parsed, Math.max(parsed.scale, 0));
  throw new PoiError(
    'value_invalid',
    `${isNumeric ? JSON.stringify(String(value).slice(0, 60)) : String(value)} is not a finite decimal number.\nFilter such values out first. A money column needs a cast to numeric.`,
  );
}

function negated({ digits, scale }: Decimal): Decimal {
  return { digits: -digits, scale };
}

function quotient(a: Decimal, b: Decimal, places: number): Decimal {
  if (b.digits === 0n)
    throw new PoiError(
      'value_invalid',
      "A number can't be divided by zero.\nTest the divisor first.",
    );
  if (!Number.isInteger(places) || places < 0 || places > 4000)
    throw new PoiError('usage', 'The number of decimal places must be a whole number, 0 to 4000.');
  return divide(a, b, places);
}

/**
 * Exact arithmetic on numeric strings. A result has as many decimal places as PostgreSQL gives it.
 *
 * @example
 * lines.derive('total', (line) => decimal.times(line.unitPrice, line.quantity));
 */
export const decimal = {
  plus: (a: Numeric, b: Numeric): string => formatDecimal(add(toDecimal(a), toDecimal(b))),
  minus: (a: Numeric, b: Numeric): string =>
    formatDecimal(add(toDecimal(a), negated(toDecimal(b)))),
  times: (a: Numeric, b: Numeric): string => formatDecimal(multiply(toDecimal(a), toDecimal(b))),
  /** Rounded to `places`, with halves away from zero. */
  dividedBy: (a: Numeric, b: Numeric, places: number): string =>
    formatDecimal(quotient(toDecimal(a), toDecimal(b), places)),
  /** -1, 0 or 1. */
  compare: (a: Numeric, b: Numeric): number => compareDecimals(toDecimal(a), toDecimal(b)),
} as const;
