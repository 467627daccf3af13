import { bytes } from '../values/scalars.js';

/** A value as text, with nothing left out. Arrays and objects are JSON. */
export function cellText(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Uint8Array) return bytes.encode(value);
  const json = JSON.stringify(value, (_, part) => {
    if (part instanceof Uint8Array) return bytes.encode(part);
    // JSON would make {} of these, and null of NaN and the infinities.
    if (part instanceof Map || part instanceof Set) return [...part];
    const isBeyondJson =
      typeof part === 'bigint' || (typeof part === 'number' && !Number.isFinite(part));
    return isBeyondJson ? String(part) : part;
  });
  // A Date or a URL is a string to JSON, and needs no quotes here.
  return json.startsWith('"') ? JSON.parse(json) : json;
}

/** The cells of one row as text, apart from those that are null. */
export function textsAt(
  columns: readonly (readonly unknown[])[],
  position: number,
): (string | null)[] {
  return columns.map((values) => (values[position] === null ? null : cellText(values[position])));
}

/** For each row, a text that is the same where the columns' values are. 1, 1n and '1' are one key. */
export function keysOf(columns: readonly (readonly unknown[])[]): string[] {
  const length = columns[0]?.length ?? 0;
  return Array.from({ length }, (_, position) => JSON.stringify(textsAt(columns, position)));
}
