import { parseDecimal, rescale } from '../values/decimal.js';
import { type ParsedCell, parsedCell } from './parsed-cell.js';

const whole = /^-?\d+$/;
/** A decimal whose point can't be a thousands separator. */
const plainDecimal = /^-?\d+\.(?:\d{1,2}|\d{4,})$/;
const signed = /^([+\-−(]?)([\d.,'’ \u00a0\u2009\u202f]+)(e[+-]?\d{1,4})?([)-]?)$/i;

/** Groups are threes, or twos and then a three, as in India. */
function digitsPattern(mark: string, separator: string): RegExp {
  const separators = `[${separator}'’ \u00a0\u2009\u202f]`;
  const grouped = `[1-9]\\d{0,2}(${separators})(?:(?:\\d{3}\\2)*|(?:\\d{2}\\2)+)\\d{3}`;
  return new RegExp(`^(\\d*|${grouped})(?:[${mark}](\\d*))?$`);
}

const conventions = [
  ['point', digitsPattern('.', ',')],
  ['comma', digitsPattern(',', '.')],
] as const;

/** Also `1.234,5`, `1 234`, and an accountant's `(12.50)` or `12.50-`. No digit is lost. */
export function readNumber(cell: string): ParsedCell {
  if (whole.test(cell)) return cell;
  if (plainDecimal.test(cell)) return { topic: 'decimal', meanings: [['point', cell]] };
  if (/^nan$/i.test(cell)) return 'NaN';
  if (/^[+-]?inf(inity)?$/i.test(cell)) return cell.startsWith('-') ? '-Infinity' : 'Infinity';

  const [, before = '', digits = '', exponent = '', after = ''] = signed.exec(cell) ?? [];
  const signs = before + after;
  if (!/\d/.test(digits) || !/^([+\-−]?|\(\))$/.test(signs)) return undefined;
  const sign = signs === '' || signs === '+' ? '' : '-';
  return parsedCell(
    'decimal',
    conventions.map(([convention, pattern]) => {
      const [, units, separator, fraction] = pattern.exec(digits) ?? [];
      if (units === undefined || (separator && exponent)) return [convention, undefined];
      const number = `${units.replace(/\D/g, '') || 0}${fraction ? `.${fraction}` : ''}`;
      return [convention, `${sign}${number}${exponent}`];
    }),
  );
}

/** From this size on, a spreadsheet writes 123456789012 as 1.23457E+11, and loses the other digits. */
const shortenedFrom = 10n ** 11n;

/** `12.0` and `1.5E+3` are whole numbers too. */
export function asWhole(number: string): string | undefined {
  if (whole.test(number)) return number;
  const decimal = parseDecimal(number);
  if (!decimal) return undefined;
  const rounded = rescale(decimal, 0);
  const { digits } = rounded;
  if (decimal.scale < 0)
    return digits < shortenedFrom && -digits < shortenedFrom ? String(digits) : undefined;
  return rescale(rounded, decimal.scale).digits === decimal.digits ? String(digits) : undefined;
}
