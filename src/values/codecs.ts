import { memoize } from '../base/collections.js';
import type { TextCodec } from './codec.js';
import { arrayOf, compositeOf, multirangeOf, rangeOf } from './containers.js';
import { inexactNumber, json, stringify } from './json.js';
import { isTooDeep } from './json-text.js';
import * as scalars from './scalars.js';
import { baseOf, isJson, type Representation, representationOf, type SqlType } from './sql-type.js';
import { timestamp } from './timestamp.js';

/** The codec for a type. Models, queries, SQL files, knex and COPY all use it. */
export function codecFor(type: SqlType): TextCodec {
  if (typeof type !== 'string') return codecForParts(type);
  return type === 'json' ? verbatimJson : scalarCodecs[representationOf(type)];
}

/** The text that a decoded value came from, kept only where the value alone would lose some. */
const sources = new WeakMap<object, string>();

/**
 * Some text holds more than JavaScript can: the digits of a huge JSON number, an array's lower
 * bound. A value that is written back as it was read, or over its equal, gets that text again.
 *
 * @param quick Quicker ways to read text that loses nothing, and to write a value just to compare it.
 */
function lossless(
  codec: TextCodec,
  isLossy: (text: string) => boolean,
  quick: Partial<TextCodec> = {},
): TextCodec {
  const { decode: decodePlain = codec.decode, encode: encodePlain = codec.encode } = quick;
  return {
    decode(text) {
      if (!isLossy(text)) return decodePlain(text);
      const value = codec.decode(text);
      if (typeof value === 'object' && value !== null) sources.set(value, text);
      return value;
    },
    encode(value, stored) {
      const replaced = stored !== undefined && isLossy(stored) ? stored : undefined;
      const source =
        (typeof value === 'object' && value !== null && sources.get(value)) || replaced;
      if (source === undefined) return codec.encode(value);
      const unchanged = encodePlain(value, source) === encodePlain(codec.decode(source), source);
      return unchanged ? source : codec.encode(value, source);
    },
  };
}

/** `json`, unlike `jsonb`, keeps spacing, key order and repeated keys. */
const verbatimJson = lossless(json, () => true, { encode: stringify });

const scalarCodecs: Record<Representation, TextCodec> = {
  integer: scalars.integer,
  float: scalars.float,
  digits: scalars.digits,
  decimal: scalars.decimal,
  boolean: scalars.boolean,
  bytes: scalars.bytes,
  text: scalars.text,
  timestamp,
  // A document past the depth limit keeps its text too, so that it can be written back.
  json: lossless(json, (text) => inexactNumber.test(text) || isTooDeep(text), {
    decode: JSON.parse,
    encode: stringify,
  }),
};

const codecForParts = memoize((type: Exclude<SqlType, string>): TextCodec => {
  switch (type.kind) {
    case 'int8':
      return type.as === 'bigint' ? scalars.bigint : scalars.integer;
    case 'enum':
      return scalars.enumOf(type.labels);
    case 'domain':
      return codecFor(type.of);
    case 'range':
      return rangeOf(codecFor(type.of));
    case 'multirange':
      return multirangeOf(rangeOf(codecFor(type.of)));
    case 'composite': {
      const codec = compositeOf(type.fields.map(([key, field]) => [key, codecFor(field)]));
      // Among its parts, JSON's null and SQL's NULL both read as null.
      return type.fields.some(([, field]) => isJson(field)) ? lossless(codec, () => true) : codec;
    }
    case 'array': {
      const ambiguous = canBeArray(type.of);
      const depth = ambiguous ? (type.dimensions ?? 1) : Infinity;
      const codec = arrayOf(codecFor(type.of), type.delimiter ?? ',', depth);
      return lossless(codec, (text) => ambiguous || text.startsWith('['));
    }
  }
});

function canBeArray(type: SqlType): boolean {
  const base = baseOf(type);
  return typeof base === 'string'
    ? isJson(base)
    : base.kind === 'array' || base.kind === 'multirange';
}
