import { type TextCodec, ValueFault } from './codec.js';
import { maxTextLength, tooLong } from './limits.js';

/** NUL, which PostgreSQL can't store, or half a surrogate pair, which UTF-8 can't carry. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: NUL is what it looks for
const unstorable = /[\u0000\uD800-\uDFFF]/u;

export const text: TextCodec = {
  decode: (stored) => stored,
  encode(value) {
    if (typeof value !== 'string') throw new ValueFault('must be a string');
    if (unstorable.test(value)) throw new ValueFault('must not hold a NUL or a broken character');
    return value;
  },
};

/** Takes every form of integer, because a foreign key can be narrower than the key it refers to. */
function encodeInteger(value: unknown): string {
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return String(value);
  if (typeof value === 'string' && /^\s*[+-]?\d+\s*$/.test(value)) return value;
  throw new ValueFault('must be a whole number');
}

export const integer: TextCodec = {
  decode(stored) {
    const value = Number(stored);
    if (Number.isSafeInteger(value)) return value;
    throw new ValueFault(`is ${stored}, which a JavaScript number can't hold exactly`);
  },
  encode: encodeInteger,
};

export const digits: TextCodec = { decode: (stored) => stored, encode: encodeInteger };

export const bigint: TextCodec = { decode: BigInt, encode: encodeInteger };

export const float: TextCodec = {
  decode: Number,
  encode(value) {
    if (typeof value !== 'number') throw new ValueFault('must be a number');
    return Object.is(value, -0) ? '-0' : String(value);
  },
};

export const decimal: TextCodec = {
  decode: (stored) => stored,
  encode: (value) =>
    typeof value === 'number' || typeof value === 'bigint' ? String(value) : text.encode(value),
};

export const boolean: TextCodec = {
  decode: (stored) => stored === 't',
  encode(value) {
    if (typeof value !== 'boolean') throw new ValueFault('must be true or false');
    return value ? 't' : 'f';
  },
};

export function enumOf(labels: readonly string[]): TextCodec {
  const allowed = new Set<unknown>(labels);
  return {
    // A label that a newer migration added must not stop a running app from reading the row.
    decode: (stored) => stored,
    encode(value) {
      if (allowed.has(value)) return String(value);
      const choices = labels.map((label) => JSON.stringify(label)).join(', ');
      throw new ValueFault(`must be one of ${choices}`, 'inclusion');
    },
  };
}

const hexDigits = '0123456789abcdef';
const nibble = (code: number) => (code & 15) + (code >> 6) * 9;

export const bytes: TextCodec = {
  decode(stored) {
    if (!stored.startsWith('\\x'))
      throw new ValueFault('is not in hex format: set bytea_output to "hex"');
    const value = new Uint8Array((stored.length - 2) / 2);
    for (let index = 0, at = 2; index < value.length; index++, at += 2) {
      value[index] = (nibble(stored.charCodeAt(at)) << 4) | nibble(stored.charCodeAt(at + 1));
    }
    return value;
  },
  encode(value) {
    if (!(value instanceof Uint8Array)) throw new ValueFault('must be a Uint8Array');
    if (value.length * 2 + 2 > maxTextLength) throw tooLong();
    const ascii = new Uint8Array(value.length * 2);
    let at = 0;
    for (const byte of value) {
      ascii[at++] = hexDigits.charCodeAt(byte >> 4);
      ascii[at++] = hexDigits.charCodeAt(byte & 15);
    }
    return `\\x${new TextDecoder().decode(ascii)}`;
  },
};
