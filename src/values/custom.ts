import type { StandardSchemaV1 } from '@standard-schema/spec';
import { messageOf } from '../base/errors.js';
import { type TextCodec, ValueFault } from './codec.js';
import { jsonNull } from './json.js';
import { isStackOverflow, jsonDepthLimit, TooDeep } from './limits.js';

/**
 * A column's own type, as a pair of functions. `Stored` is what the column gives without one.
 *
 * @example
 * export const website: Codec<string, URL> = {
 *   decode: (stored) => new URL(stored),
 *   encode: (url) => url.href,
 * };
 */
export interface Codec<Stored, Value> {
  decode(stored: Stored): Value;
  encode(value: Value): Stored;
}

/** What the `columns` setting can name. */
export type ColumnCodec = StandardSchemaV1 | Codec<unknown, unknown>;

/** The type that a column has under a codec. */
export type Decoded<C> = C extends StandardSchemaV1
  ? StandardSchemaV1.InferOutput<C>
  : C extends { decode(stored: never): infer Value }
    ? Value
    : never;

/** Wraps the codec of the column's type in a user's codec. */
export function withCustomCodec(base: TextCodec, custom: ColumnCodec): TextCodec {
  const { decode, encode } = '~standard' in custom ? pairFromSchema(custom, base) : guarded(custom);
  return {
    custom: true,
    decode: (text) => decode(base.decode(text)),
    encode: (value, stored) => base.encode(encode(value === jsonNull ? null : value), stored),
  };
}

function guarded(pair: Codec<unknown, unknown>): Codec<unknown, unknown> {
  const attempt = (direction: 'decode' | 'encode') => (value: unknown) => {
    try {
      return pair[direction](value);
    } catch (error) {
      if (isStackOverflow(error)) throw overflowed();
      throw new ValueFault(`is invalid: ${messageOf(error)}`);
    }
  };
  return { decode: attempt('decode'), encode: attempt('encode') };
}

/** Makes a codec of a schema. It refuses a value that can't be read back, or would change on each save. */
function pairFromSchema(schema: StandardSchemaV1, base: TextCodec): Codec<unknown, unknown> {
  const resaved = (stored: unknown) => reverse(schema, parseWith(schema, stored));
  const same = (a: unknown, b: unknown) => a === b || base.encode(a) === base.encode(b);
  return {
    decode: (stored) => parseWith(schema, stored),
    encode(value) {
      const stored = reverse(schema, value);
      const once = resaved(stored);
      // Trimming, or filling in a default, changes a value only once.
      if (same(stored, once) || same(once, resaved(once))) return stored;
      throw new ValueFault(
        "can't be written, because its schema transforms in one direction only: make it a decode and encode pair",
      );
    },
  };
}

/** Standard Schema runs one way only. A zod schema also has `encode`, which undoes its codecs. */
function reverse(schema: StandardSchemaV1, value: unknown): unknown {
  if (!('encode' in schema) || typeof schema.encode !== 'function') return value;
  try {
    return schema.encode(value);
  } catch {
    // The parse that follows reports the error, if there is one.
    return value;
  }
}

export function parseWith<T>(schema: StandardSchemaV1<unknown, T>, input: unknown): T {
  let result: ReturnType<(typeof schema)['~standard']['validate']>;
  try {
    result = schema['~standard'].validate(input);
  } catch (error) {
    throw isStackOverflow(error) ? overflowed() : error;
  }
  if (result instanceof Promise) {
    result.catch(() => {});
    // zod answers any exception by trying again asynchronously, which hides an overflow.
    if (hasLevels(input, 200)) throw overflowed();
    throw new ValueFault("can't be checked, because its schema is asynchronous");
  }
  if (!result.issues) return result.value;
  const issues = result.issues.map(({ path = [], message }) => {
    const keys = path.map((segment) => String(typeof segment === 'object' ? segment.key : segment));
    return keys.length > 0 ? `${keys.join('.')}: ${message}` : message;
  });
  throw new ValueFault(`is invalid: ${issues.join('; ')}`);
}

function overflowed(): TooDeep {
  return new TooDeep(
    `is nested too deeply for its codec, which can overflow the stack before ${jsonDepthLimit}`,
  );
}

function hasLevels(value: unknown, count: number): boolean {
  let level = [value];
  for (let depth = 0; depth < count && level.length > 0; depth++) {
    level = [...new Set(level)].flatMap((part) =>
      typeof part === 'object' && part !== null ? Object.values(part) : [],
    );
  }
  return level.length > 0;
}
