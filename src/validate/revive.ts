import { isRecord } from '../base/collections.js';
import { codecFor } from '../values/codecs.js';
import { baseOf, type CompositeType, representationOf, type SqlType } from '../values/sql-type.js';
import { type Column, codecOfColumn } from '../values/table.js';
import { parseIsoTimestamp } from '../values/timestamp.js';

/** A field of parsed JSON as the column's type has it. What doesn't fit is left for validation. */
export function reviveField(column: Column, value: unknown): unknown {
  const revived = revive(column.type, value);
  if (!column.codec || value == null) return revived;
  try {
    return codecOfColumn(column).decode(codecFor(column.type).encode(revived));
  } catch {
    return value;
  }
}

/**
 * The same for the JSON of a row, which holds a codec's values and not the stored ones. Cents that
 * a codec reads as dollars must not be divided again, and a URL has to be made anew from its text.
 */
export function reviveRowField(column: Column, value: unknown): unknown {
  const revived = reviveField(column, withBytes(column.type, value));
  if (!column.codec || value == null) return revived;
  const codec = codecOfColumn(column);
  const isReadBack = (candidate: unknown) => {
    try {
      return JSON.stringify(codec.decode(codec.encode(candidate))) === JSON.stringify(value);
    } catch {
      return false;
    }
  };
  const match = [revived, value].find(isReadBack);
  if (match !== undefined) return codec.decode(codec.encode(match));
  return typeof revived === typeof value ? value : revived;
}

export function revive(type: SqlType, value: unknown): unknown {
  const base = baseOf(type);
  if (typeof base === 'string') return reviveScalar(base, value);
  switch (base.kind) {
    case 'int8':
      if (!isInteger(value)) return value;
      return base.as === 'bigint' ? BigInt(value) : reviveScalar('int4', value);
    case 'array':
      if (!Array.isArray(value)) return value;
      return value.map((item) => {
        const dimensions = (base.dimensions ?? 1) - 1;
        return revive(
          dimensions > 0 && Array.isArray(item) ? { ...base, dimensions } : base.of,
          item,
        );
      });
    case 'multirange':
      return Array.isArray(value)
        ? value.map((item) => revive({ ...base, kind: 'range' }, item))
        : value;
    case 'range':
      return reviveParts(
        [
          ['lower', base.of],
          ['upper', base.of],
        ],
        value,
      );
    case 'composite':
      return reviveParts(base.fields, value);
    default:
      return value;
  }
}

function reviveParts(parts: CompositeType['fields'], value: unknown): unknown {
  if (!isRecord(value)) return value;
  const present = parts.filter(([key]) => Object.hasOwn(value, key));
  return {
    ...value,
    ...Object.fromEntries(present.map(([key, type]) => [key, revive(type, value[key])])),
  };
}

function isInteger(value: unknown): value is string | number | bigint {
  return typeof value === 'string'
    ? /^\s*[+-]?\d{1,30}\s*$/.test(value)
    : typeof value === 'bigint' || Number.isSafeInteger(value);
}

function reviveScalar(type: string, value: unknown): unknown {
  switch (representationOf(type)) {
    case 'timestamp':
      return typeof value === 'string' ? (parseIsoTimestamp(value) ?? value) : value;
    case 'integer':
      return isInteger(value) ? Number(value) : value;
    case 'digits':
      return isInteger(value) ? String(BigInt(value)) : value;
    case 'decimal':
      return typeof value === 'number' ? String(value) : value;
    case 'bytes':
      return typeof value === 'string' ? fromBase64(value) : value;
    default:
      return value;
  }
}

function fromBase64(text: string): unknown {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return text;
  }
}

/** `JSON.stringify` makes a Uint8Array `{ "0": 104, "1": 105 }`. */
function withBytes(type: SqlType, value: unknown): unknown {
  const base = baseOf(type);
  if (Array.isArray(value) && typeof base === 'object' && base.kind === 'array')
    return value.map((item) => withBytes(base.of, item));
  if (isRecord(value) && typeof base === 'object' && base.kind === 'composite') {
    const parts = base.fields.flatMap(([key, part]) =>
      Object.hasOwn(value, key) ? [[key, withBytes(part, value[key])]] : [],
    );
    return { ...value, ...Object.fromEntries(parts) };
  }
  if (base !== 'bytea' || !isRecord(value) || value instanceof Uint8Array) return value;
  const entries = Object.entries(value);
  const isBytes = entries.every(
    ([key, byte], index) =>
      key === String(index) && typeof byte === 'number' && (byte & 255) === byte,
  );
  return isBytes ? Uint8Array.from(entries, ([, byte]) => Number(byte)) : value;
}
