import { type TextCodec, ValueFault } from './codec.js';
import { depthOrLimit, replaceScalars, writeJson } from './json-text.js';
import { isStringOverflow, jsonTooDeep, tooLong } from './limits.js';

/** What a `json` or `jsonb` column holds. */
export type Json =
  null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

/** Writes JSON's `null` to a nullable column, where a plain `null` writes SQL's NULL. */
export const jsonNull = Object.freeze({ toJSON: () => null }) as unknown as Json;

/** Matches `jsonb` text that may have a number which `JSON.parse` would not reproduce exactly. */
export const inexactNumber = /\d(?:[\d.]{15}|\.\d*0(?!\d)|\.0{6})/;

/** Matches text that may have a number which `JSON.parse` would turn into an infinity. */
const hugeNumber = /\d{200}|\d[eE]\+?\d{3,}\s*(?:[,\]}]|$)/;

function nearestFinite(number: number): number {
  return Math.max(-Number.MAX_VALUE, Math.min(number, Number.MAX_VALUE));
}

export const json: TextCodec = {
  decode: (text) => JSON.parse(hugeNumber.test(text) ? replaceScalars(text, madeFinite) : text),
  encode(value, stored) {
    const text = stringify(value, stored);
    return stored === undefined ? text : withStoredNumbers(text, stored);
  },
};

function madeFinite(token: string): string {
  const number = Number(token);
  return Math.abs(number) === Infinity ? String(nearestFinite(number)) : token;
}

/** @param stored A document that is past the depth limit already may stay as deep as it is. */
export function stringify(value: unknown, stored = ''): string {
  const maxDepth = depthOrLimit(stored);
  let text: string | undefined;
  try {
    text = stringifyToDepth(value, maxDepth);
  } catch (error) {
    if (error instanceof ValueFault) throw error;
    if (isStringOverflow(error)) throw tooLong();
  }
  if (text === undefined)
    throw new ValueFault('must be JSON, with no NaN, infinity, bigint, Map, Set or cycle in it');
  if (depthOrLimit(text) > maxDepth) throw jsonTooDeep();
  return text;
}

function stringifyToDepth(value: unknown, maxDepth: number): string | undefined {
  try {
    const text = JSON.stringify(value);
    // JSON.stringify silently turns NaN, a Map or a Set into null or {}. Search only if it wrote those.
    if (/null|\{\}/.test(text)) JSON.stringify(value, (_, part) => refuseLoss(part) ?? part);
    return text;
  } catch (error) {
    if (error instanceof TypeError || isStringOverflow(error)) throw error;
    // The stack overflowed, which each engine reports in its own way.
    return writeJson(value, { maxDepth, writeScalar: refuseLoss });
  }
}

function refuseLoss(value: unknown): undefined {
  const lost =
    typeof value === 'number'
      ? !Number.isFinite(value)
      : value instanceof Map || value instanceof Set;
  if (lost) throw new TypeError();
}

/** Restores the stored digits of each number whose path and value are unchanged. */
function withStoredNumbers(text: string, stored: string): string {
  const digitsOnly = replaceScalars(stored, (token) => (token[0] === '"' ? 'null' : `"${token}"`));
  return writeJson(JSON.parse(text), {
    maxDepth: Infinity,
    other: JSON.parse(digitsOnly),
    writeScalar: (value, digits) =>
      typeof digits === 'string' && nearestFinite(Number(digits)) === value ? digits : undefined,
  });
}
