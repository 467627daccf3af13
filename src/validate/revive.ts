import { isRecord } from '../base/collections.js';
import { orElse } from '../base/errors.js';
import { codecFor } from '../values/codecs.js';
import { baseOf, representationOf, type SqlType } from '../values/sql-type.js';
import { type Column, codecOfColumn } from '../values/table.js';
import { parseIsoTimestamp } from '../values/timestamp.js';

/** Converts a field of parsed JSON to its column's type. A value that doesn't fit is left for validation. */
export function reviveField(column: Column, value: unknown): unknown {
  const revived = revive(column.type, value);
  if (!column.codec || value == null) return revived;
  return orElse(() => codecOfColumn(column).decode(codecFor(column.type).encode(revived)), value);
}

/**
 * The same for the JSON of a row, which holds a codec's values and not the stored ones. Cents that
 * a codec reads as dollars must not be divided again, and a URL has to be made anew from its text.
 */
export function reviveRowField(column: Column, value: unknown): unknown {
  const revived = reviveField(column, revive(column.type, value, reviveBytes));
  if (!column.codec || value == null) return revived;
  const codec = codecOfColumn(column);
  const readBack = (candidate: unknown) => codec.decode(codec.encode(candidate));
  const match = [revived, value].find((candidate) =>
    orElse(() => JSON.stringify(readBack(candidate)) === JSON.stringify(value), false),
  );
  if (match !== undefined) return readBack(match);
  return typeof revived === typeof value ? value : revived;
}

/** Converts parsed JSON to a type's JavaScript values, by calling `convert` on each scalar in it. */
export function revive(type: SqlType, value: unknown, convert = reviveScalar): unknown {
  const base = baseOf(type);
  if (typeof base === 'string' || base.kind === 'int8') return convert(base, value);
  if (base.kind === 'enum') return value;
  if (base.kind === 'array' || base.kind === 'multirange') {
    if (!Array.isArray(value)) return value;
    return value.map((item) => revive(itemType(base, item), item, convert));
  }
  if (!isRecord(value)) return value;
  const parts =
    'fields' in base ? base.fields : ['lower', 'upper'].map((key) => [key, base.of] as const);
  const revived = parts
    .filter(([key]) => Object.hasOwn(value, key))
    .map(([key, part]) => [key, revive(part, value[key], convert)]);
  return { ...value, ...Object.fromEntries(revived) };
}

function itemType(
  list: Extract<ReturnType<typeof baseOf>, { of: SqlType }>,
  item: unknown,
): SqlType {
  if (list.kind !== 'array') return { ...list, kind: 'range' };
  const dimensions = (list.dimensions ?? 1) - 1;
  return dimensions > 0 && Array.isArray(item) ? { ...list, dimensions } : list.of;
}

function isInteger(value: unknown): value is string | number | bigint {
  return typeof value === 'string'
    ? /^\s*[+-]?\d{1,30}\s*$/.test(value)
    : typeof value === 'bigint' || Number.isSafeInteger(value);
}

function reviveScalar(type: SqlType, value: unknown): unknown {
  if (typeof type === 'object' && type.kind === 'int8' && type.as === 'bigint')
    return isInteger(value) ? BigInt(value) : value;
  switch (typeof type === 'string' ? representationOf(type) : 'integer') {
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
  const binary = orElse(() => atob(text), undefined);
  return binary === undefined ? text : Uint8Array.from(binary, (byte) => byte.charCodeAt(0));
}

/** `JSON.stringify` makes a Uint8Array `{ "0": 104, "1": 105 }`. */
function reviveBytes(type: SqlType, value: unknown): unknown {
  if (type !== 'bytea' || !isRecord(value) || value instanceof Uint8Array) return value;
  const entries = Object.entries(value);
  const isBytes = entries.every(
    ([key, byte], index) =>
      key === String(index) && typeof byte === 'number' && (byte & 255) === byte,
  );
  return isBytes ? Uint8Array.from(entries, ([, byte]) => Number(byte)) : value;
}
