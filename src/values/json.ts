import { isRecord, own } from '../base/collections.js';
import { type TextCodec, ValueFault } from './codec.js';

/** What a `json` or `jsonb` column holds. */
export type Json =
  null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

/** Writes JSON's `null` to a nullable column, where a plain `null` writes SQL's NULL. */
export const jsonNull = Object.freeze({ toJSON: () => null }) as unknown as Json;

/** Signs, in `jsonb`, of a number that `JSON.parse` would not give back as it was written. */
export const inexactNumber = /\d(?:[\d.]{15}|\.\d*0(?!\d)|\.0{6})/;

/** Signs of a number that `JSON.parse` would make an infinity, which is no JSON. */
const hugeNumber = /\d{200}|\d[eE]\+?\d{3,}\s*(?:[,\]}]|$)/;

function nearestFinite(number: number): number {
  return Math.max(-Number.MAX_VALUE, Math.min(number, Number.MAX_VALUE));
}

export const json: TextCodec = {
  decode: (text) =>
    hugeNumber.test(text)
      ? JSON.parse(text, (_, value) => (typeof value === 'number' ? nearestFinite(value) : value))
      : JSON.parse(text),
  encode(value, stored) {
    const text = stringify(value);
    if (stored === undefined) return text;
    return withStoredNumbers(JSON.parse(text), parseKeepingNumbers(stored));
  },
};

function stringify(value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
    // JSON.stringify turns these into null or {} without a word. Look only when that may be so.
    if (/null|\{\}/.test(text)) JSON.stringify(value, refuseLoss);
  } catch {
    text = undefined;
  }
  if (text !== undefined) return text;
  throw new ValueFault('must be JSON, with no NaN, infinity, bigint, Map, Set or cycle in it');
}

function refuseLoss(_key: string, value: unknown): unknown {
  const lost =
    typeof value === 'number'
      ? !Number.isFinite(value)
      : value instanceof Map || value instanceof Set;
  if (lost) throw new RangeError();
  return value;
}

/** Each number becomes a string of its digits, and each string becomes null. */
function parseKeepingNumbers(text: string): unknown {
  const token = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|-?\d[\d.eE+-]*/g;
  return JSON.parse(
    text.replace(token, (whole, string?: string, colon?: string) => {
      if (string === undefined) return `"${whole}"`;
      return colon ? whole : 'null';
    }),
  );
}

/** Serializes `value`, with the stored digits for each number that is still where and what it was. */
function withStoredNumbers(value: unknown, stored: unknown): string {
  if (typeof stored === 'string' && nearestFinite(Number(stored)) === value) return stored;
  if (Array.isArray(value) && Array.isArray(stored)) {
    return `[${value.map((item, index) => withStoredNumbers(item, stored[index]))}]`;
  }
  if (isRecord(value) && isRecord(stored)) {
    const members = Object.entries(value).map(
      ([key, item]) => `${JSON.stringify(key)}:${withStoredNumbers(item, own(stored, key))}`,
    );
    return `{${members}}`;
  }
  return JSON.stringify(value);
}
