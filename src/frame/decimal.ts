import { PoiError } from '../base/errors.js';
import { compareDecimals, type Decimal, parseDecimal, rescale } from '../validate/decimal.js';

/** A `numeric` or an `int8`, as poi holds them, or a number, which counts as the digits that it prints. */
export type Numeric = string | number | bigint;

export function exactly(value: unknown): Decimal {
  const isNumeric = ['string', 'number', 'bigint'].includes(typeof value);
  const parsed = isNumeric ? parseDecimal(String(value)) : undefined;
  if (parsed) return rescale(parsed, Math.max(parsed.scale, 0));
  throw new PoiError(
    'value_invalid',
    `${isNumeric ? JSON.stringify(String(value).slice(0, 60)) : String(value)} is not a finite decimal number.\nFilter such values out first. A money column needs a cast to numeric.`,
  );
}

export function add(a: Decimal, b: Decimal): Decimal {
  if (a.scale === b.scale) return { digits: a.digits + b.digits, scale: a.scale };
  const scale = Math.max(a.scale, b.scale);
  return add(rescale(a, scale), rescale(b, scale));
}

/** Rounds halves away from zero. The one digit beyond `places` is enough to tell. */
export function divide(a: Decimal, b: Decimal, places: number): Decimal {
  if (b.digits === 0n)
    throw new PoiError(
      'value_invalid',
      "A number can't be divided by zero.\nTest the divisor first.",
    );
  if (!Number.isInteger(places) || places < 0 || places > 4000)
    throw new PoiError('usage', 'The number of decimal places must be a whole number, 0 to 4000.');
  const dividend = a.digits * 10n ** BigInt(b.scale + places + 1);
  return rescale(
    { digits: dividend / (b.digits * 10n ** BigInt(a.scale)), scale: places + 1 },
    places,
  );
}

export function spell({ digits, scale }: Decimal): string {
  const text = String(digits < 0n ? -digits : digits).padStart(scale + 1, '0');
  const point = text.length - scale;
  return `${digits < 0n ? '-' : ''}${text.slice(0, point)}${scale > 0 ? '.' : ''}${text.slice(point)}`;
}

/**
 * Exact arithmetic on numeric strings. A result has as many decimal places as PostgreSQL gives it.
 *
 * @example
 * lines.derive('total', (line) => decimal.times(line.unitPrice, line.quantity));
 */
export const decimal = {
  plus: (a: Numeric, b: Numeric): string => spell(add(exactly(a), exactly(b))),
  minus: (a: Numeric, b: Numeric): string => decimal.plus(a, decimal.times(b, -1)),
  times(a: Numeric, b: Numeric): string {
    const [left, right] = [exactly(a), exactly(b)];
    return spell({ digits: left.digits * right.digits, scale: left.scale + right.scale });
  },
  /** Rounded to `places`, with halves away from zero. */
  dividedBy: (a: Numeric, b: Numeric, places: number): string =>
    spell(divide(exactly(a), exactly(b), places)),
  /** -1, 0 or 1. */
  compare: (a: Numeric, b: Numeric): number => compareDecimals(exactly(a), exactly(b)),
} as const;
