import { microsecondsOf } from './intervals.js';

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
