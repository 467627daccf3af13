import { isRecord, own } from '../base/collections.js';
import { decodeNullable, type TextCodec, ValueFault } from './codec.js';
import { isStringOverflow, maxArrayDimensions, tooLong, tooManyDimensions } from './limits.js';
import { parseArray, parseFields, quoteElement, splitRanges, type TextTree } from './literals.js';

/** A range. A bound of `null` is no bound. */
export type Range<T> =
  | {
      readonly empty?: false;
      readonly lower: T | null;
      readonly upper: T | null;
      readonly lowerInclusive: boolean;
      readonly upperInclusive: boolean;
    }
  | { readonly empty: true };

function encodePart(codec: TextCodec, value: unknown, part: string): string {
  try {
    return quoteElement(codec.encode(value));
  } catch (error) {
    if (error instanceof ValueFault) error.message = `has ${part} that ${error.message}`;
    throw error;
  }
}

/** Parts that each fit in a string may not fit in one together. */
function lengthChecked({ decode, encode }: TextCodec): TextCodec {
  return {
    decode,
    encode(value) {
      try {
        return encode(value);
      } catch (error) {
        throw isStringOverflow(error) ? tooLong() : error;
      }
    },
  };
}

/**
 * @param depth Where the nesting ends and elements begin. It matters only for elements that can
 * be arrays themselves; PostgreSQL holds no column to its declared dimensions.
 */
export function arrayOf(element: TextCodec, delimiter: string, depth: number): TextCodec {
  const decodeTree = (tree: TextTree): unknown =>
    Array.isArray(tree) ? tree.map(decodeTree) : decodeNullable(element, tree);

  const encodeList = (list: readonly unknown[], level: number): string => {
    if (level > maxArrayDimensions) throw tooManyDimensions();
    const items = Array.from(list, (item) => {
      if (item == null) return 'NULL';
      if (Array.isArray(item) && level < depth) return encodeList(item, level + 1);
      return encodePart(element, item, 'an element');
    });
    return `{${items.join(delimiter)}}`;
  };

  return lengthChecked({
    decode: (text) => decodeTree(parseArray(text, delimiter)),
    encode(value) {
      if (!Array.isArray(value)) throw new ValueFault('must be an array');
      return encodeList(value, 1);
    },
  });
}

export function compositeOf(fields: readonly (readonly [string, TextCodec])[]): TextCodec {
  const keys = new Set(fields.map(([key]) => key));
  return lengthChecked({
    decode(text) {
      const texts = parseFields(text).fields;
      return Object.fromEntries(
        fields.map(([key, codec], index) => [key, decodeNullable(codec, texts[index])]),
      );
    },
    encode(value) {
      if (!isRecord(value)) throw new ValueFault('must be an object');
      const unknownKey = Object.keys(value).find((key) => !keys.has(key));
      if (unknownKey !== undefined) throw new ValueFault(`has no field "${unknownKey}"`);
      const texts = fields.map(([key, codec]) => {
        const field = own(value, key);
        return field == null ? '' : encodePart(codec, field, `a field "${key}"`);
      });
      return `(${texts})`;
    },
  });
}

export function rangeOf(bound: TextCodec): TextCodec {
  return lengthChecked({
    decode(text): Range<unknown> {
      if (text === 'empty') return { empty: true };
      const [lower, upper] = parseFields(text, 0, 'range').fields;
      return {
        lower: decodeNullable(bound, lower),
        upper: decodeNullable(bound, upper),
        lowerInclusive: text.startsWith('['),
        upperInclusive: text.endsWith(']'),
      };
    },
    encode(value) {
      if (isRecord(value) && value.empty === true) return 'empty';
      if (!isRecord(value) || !isBounded(value)) {
        throw new ValueFault('must be a range: { lower, upper, lowerInclusive, upperInclusive }');
      }
      const bounds = [value.lower, value.upper].map((each) =>
        each === null ? '' : encodePart(bound, each, 'a bound'),
      );
      return `${value.lowerInclusive ? '[' : '('}${bounds}${value.upperInclusive ? ']' : ')'}`;
    },
  });
}

function isBounded({ lower, upper, lowerInclusive, upperInclusive }: Record<string, unknown>) {
  return (
    lower !== undefined &&
    upper !== undefined &&
    typeof lowerInclusive === 'boolean' &&
    typeof upperInclusive === 'boolean'
  );
}

export function multirangeOf(range: TextCodec): TextCodec {
  return lengthChecked({
    decode: (text) => splitRanges(text).map((each) => range.decode(each)),
    encode(value) {
      if (!Array.isArray(value)) throw new ValueFault('must be an array of ranges');
      return `{${value.map((item) => range.encode(item))}}`;
    },
  });
}
