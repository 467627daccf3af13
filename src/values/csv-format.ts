import { listed } from '../base/words.js';

/** How a file is written. poi works out whatever is left out, or says that it can't. */
export interface CsvFormat {
  /** One ASCII character, or `tab`. */
  readonly delimiter?: string | undefined;
  /** Such as `windows-1250` or `shift_jis`. */
  readonly encoding?: string | undefined;
  /** The line that names the columns, counted from 1. */
  readonly headerLine?: number | undefined;
  /** The decimal mark. */
  readonly decimal?: 'point' | 'comma' | undefined;
  readonly dateOrder?: 'dmy' | 'mdy' | 'ymd' | undefined;
  /** A text that stands for NULL in any column. */
  readonly null?: string | undefined;
}

export const formatKeys = [
  'delimiter',
  'encoding',
  'headerLine',
  'decimal',
  'dateOrder',
  'null',
] as const satisfies readonly (keyof CsvFormat)[];

export const formatChoices = {
  decimal: ['point', 'comma'],
  dateOrder: ['dmy', 'mdy', 'ymd'],
} as const;

/** The types that a CSV column can be inferred or declared as. */
export const csvTypes = [
  'text',
  'bool',
  'int4',
  'int8',
  'float8',
  'numeric',
  'date',
  'timestamp',
  'timestamptz',
  'uuid',
] as const;

export type CsvType = (typeof csvTypes)[number];

/** The first setting that is wrong, and what it should be. */
export function invalidSettingOf(format: CsvFormat): [keyof CsvFormat, string] | undefined {
  const { delimiter = ',', encoding = 'utf-8', headerLine = 1 } = format;
  if (typeof delimiter !== 'string' || !/^((?!["\r\n\0])\p{ASCII}|tab|\\t)$/iu.test(delimiter))
    return ['delimiter', 'one ASCII character other than a quote, or "tab"'];
  if (!Number.isInteger(headerLine) || headerLine < 1)
    return ['headerLine', 'a whole number, 1 or more'];
  for (const name of ['decimal', 'dateOrder'] as const) {
    const allowed: readonly string[] = formatChoices[name];
    const given = format[name];
    if (given !== undefined && !allowed.includes(given)) return [name, listed(allowed, 'or')];
  }
  if (format.null !== undefined && typeof format.null !== 'string') return ['null', 'a string'];
  try {
    new TextDecoder(encoding);
    return undefined;
  } catch {
    return ['encoding', 'the name of an encoding, such as utf-8, windows-1250 or shift_jis'];
  }
}
