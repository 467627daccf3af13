import { isRecord } from '../../base/collections.js';
import type { TextCodec } from '../../values/codec.js';
import { codecFor } from '../../values/codecs.js';
import { arrayOf } from '../../values/containers.js';
import { TooDeep } from '../../values/limits.js';

/** Whether a value's text depends on its type: `[]` is `{}` as an array, and `[]` as JSON. */
export function isStructured(value: unknown): boolean {
  return (
    typeof value === 'object' &&
    value !== null &&
    !(value instanceof Date || value instanceof Uint8Array)
  );
}

/** Encodes a parameter of raw SQL by what the value is. */
export const untyped: TextCodec = {
  decode: (text) => text,
  encode(value) {
    if (Array.isArray(value)) return encodeArray(value);
    if (value instanceof Date) return codecFor('timestamptz').encode(value);
    if (value instanceof Uint8Array) return codecFor('bytea').encode(value);
    if (isRecord(value)) return codecFor('jsonb').encode(value);
    return typeof value === 'boolean' ? String(value) : codecFor('numeric').encode(value);
  },
};

/** One with more dimensions than an SQL array can have is meant as JSON. */
function encodeArray(value: readonly unknown[]): string {
  try {
    return arrayOf(untyped, ',', Infinity).encode(value);
  } catch (error) {
    if (error instanceof TooDeep) return codecFor('jsonb').encode(value);
    throw error;
  }
}
