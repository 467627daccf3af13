/** What a column of strings holds, which decides how it sorts. A frame has no SQL types to tell that. */
type TextKind = 'numerals' | 'intervals' | 'money' | 'text';

/** As PostgreSQL writes a `numeric` or an `int8`. */
export const numeral = /^(-?((0|[1-9]\d*)(\.\d+)?|Infinity)|NaN)$/;

const amount = /^[-(]?(?:[A-Z]{0,3}\p{Sc}\s?-?\d[\d.,'’\s]*|\d[\d.,'’\s]*[A-Z]{0,3}\p{Sc})[-)]?$/u;

const tests: readonly (readonly [TextKind, (text: string) => boolean])[] = [
  ['numerals', (text) => numeral.test(text)],
  ['intervals', (text) => microsecondsOf(text) !== undefined],
  ['money', (text) => amount.test(text)],
  ['text', () => true],
];

const kinds = new WeakMap<readonly unknown[], TextKind | undefined>();

/** Undefined for a column that holds anything but strings and nulls. */
export function textKindOf(values: readonly unknown[]): TextKind | undefined {
  if (!kinds.has(values)) {
    const found = tests.find(([, test]) =>
      values.every((value) => value === null || (typeof value === 'string' && test(value))),
    );
    kinds.set(values, found?.[0]);
  }
  return kinds.get(values);
}

/** Gives a subset of a column the whole column's kind, so that filtering never changes how it sorts. */
export function inheritKind(
  part: readonly unknown[],
  whole: readonly unknown[],
): readonly unknown[] {
  const kind = textKindOf(whole);
  if (kind) kinds.set(part, kind);
  return part;
}

const interval =
  /^(?:([+-]?\d+) years? )?(?:([+-]?\d+) mons? )?(?:([+-]?\d+) days? )?(?:([+-]?)(\d{2,}):(\d\d):(\d\d)(?:\.(\d{1,6}))? )?$/;

/**
 * The length of an interval as PostgreSQL writes and compares it, with 30 days to a month. Undefined
 * for any other text.
 */
export function microsecondsOf(text: string): bigint | number | undefined {
  if (/^-?infinity$/.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  const match = interval.exec(`${text} `);
  if (!match) return undefined;
  const [years = 0, months = 0, days = 0, sign] = match.slice(1);
  const [hours = 0, minutes = 0, seconds = 0, fraction = ''] = match.slice(5);
  const allDays = (BigInt(years) * 12n + BigInt(months)) * 30n + BigInt(days);
  const allSeconds = (BigInt(hours) * 60n + BigInt(minutes)) * 60n + BigInt(seconds);
  const clock = allSeconds * 1_000_000n + BigInt(fraction.padEnd(6, '0'));
  return allDays * 86_400_000_000n + (sign === '-' ? -clock : clock);
}
