import { assertDefined } from '../base/collections.js';
import { escapeRegExp } from '../base/quote.js';
import { readNumber } from '../csv/numbers.js';
import type { ParsedCell } from '../csv/parsed-cell.js';
import type { Connection } from '../db/connection/connection.js';

/** How the server writes `money`, which its `lc_monetary` decides. */
export interface MoneyFormat {
  readonly symbol: string;
  readonly decimalMark: string;
  readonly decimals: number;
  /** Matches what the server itself writes. */
  readonly own: RegExp;
}

export async function readMoneyFormat(connection: Connection): Promise<MoneyFormat> {
  const written = async (amount: number) =>
    assertDefined(await connection.value(`SELECT (${amount})::pg_catalog.money`));
  const [positive, negative] = [await written(1111111), await written(-1111111)];
  const [, decimalMark = '.', zeros = ''] = /1(\D)(0+)/.exec(positive) ?? [];
  return {
    symbol: positive.replace(/1.*\d/, '').trim(),
    decimalMark,
    decimals: zeros.length,
    own: new RegExp(`^(?:${patternOf(positive)}|${patternOf(negative)})$`),
  };
}

/** A pattern for amounts like `sample`, whose whole part is all ones and whose fraction is all zeros. */
function patternOf(sample: string): string {
  const [, separator = '', group = ''] = /1(\D+)(1+)(?!.*1)/.exec(sample) ?? [];
  const [before = '', after = ''] = sample.trim().split(/1.*1/).map(escapeRegExp);
  const whole = `\\d{1,${group.length || 19}}(?:${escapeRegExp(separator)}\\d{${group.length}})*`;
  return `${before}${whole}${after.replaceAll('0', '\\d')}`;
}

/**
 * The server skips a thousands separator wherever it stands, and would take $1,50 for 150. So poi
 * reads the number itself. The sign of another currency is not read.
 */
export function readMoney(cell: string, { symbol, own }: MoneyFormat): ParsedCell {
  const [before = '', after = '', ...more] = cell.split(symbol);
  if (more.length > 0 || (/\d/.test(before) && /\d/.test(after))) return undefined;
  const parsed = readNumber(before.trim() + after.trim());
  const isClear = typeof parsed === 'string' || parsed?.meanings.length === 1;
  // A currency with no or three decimals is exported as ¥1,234, which must import again.
  return !isClear && own.test(cell) ? cell : parsed;
}
