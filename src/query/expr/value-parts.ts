// Searches a JavaScript value for parts that encoding would silently drop.
import { PoiError } from '../../base/errors.js';
import { isSubquery } from './raw-sql.js';
import { insideValue, Tracked } from './usage.js';

/** A part of a value, with its key and its parent. */
interface Part {
  readonly value: unknown;
  readonly key?: string | number;
  readonly holder?: Part;
}

function hasParts(value: unknown): value is Record<string | number, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return !(value instanceof Tracked || ArrayBuffer.isView(value) || isSubquery(value));
}

function isPlainObject(value: object): boolean {
  return [null, Object.prototype].includes(Object.getPrototypeOf(value));
}

function asJson(value: unknown): unknown {
  return hasParts(value) && typeof value.toJSON === 'function' ? value.toJSON() : value;
}

/**
 * The first part that passes `test`, at any depth. It loops, since a value may be very deep.
 *
 * @param intoInstances It also looks into instances of classes, as JSON does.
 */
export function findPart(
  whole: unknown,
  test: (part: unknown) => boolean,
  { intoInstances = false } = {},
): Part | undefined {
  if (test(whole)) return { value: whole };
  if (!hasParts(whole)) return undefined;
  const seen = new Set<unknown>([whole]);
  const waiting: Part[] = [{ value: whole }];
  for (const holder of waiting) {
    const container = intoInstances ? asJson(holder.value) : holder.value;
    if (!hasParts(container)) continue;
    if (!intoInstances && !Array.isArray(container) && !isPlainObject(container)) continue;
    for (const key of Array.isArray(container) ? container.keys() : Object.keys(container)) {
      const value = container[key];
      if (key === 'toJSON' && typeof value === 'function') continue;
      if (test(value)) return { value, key, holder };
      if (!hasParts(value) || seen.has(value)) continue;
      seen.add(value);
      waiting.push({ value, key, holder });
    }
  }
  return undefined;
}

/** @param name As in "A value for User.settings". */
export function mustHoldNoExpression(value: unknown, name: string): void {
  if (!hasParts(value)) return;
  const part = findPart(value, (each) => each instanceof Tracked);
  if (part) throw insideValue(part.value as Tracked, `a${name.slice(1)}`);
}

/**
 * Where a value has `undefined` inside it, or something else that JSON leaves out.
 *
 * @param options With a custom codec, class instances are not searched: the codec encodes them.
 */
export function omittedPartIn(
  value: unknown,
  options: { intoInstances: boolean },
): Part | undefined {
  if (!hasParts(value)) return undefined;
  return findPart(value, (part) => /^(undefined|function|symbol)$/.test(typeof part), options);
}

/** In a condition, a part that is left out changes which rows match. */
export function omissionError(omitted: Part, name: string): PoiError {
  const keys: unknown[] = [];
  for (let part = omitted; part.holder; part = part.holder) keys.push(part.key);
  const what = omitted.value === undefined ? 'undefined' : `a ${typeof omitted.value}`;
  return new PoiError(
    'value_invalid',
    `${name} has ${what} at "${keys.reverse().join('.').slice(0, 200)}".\nPass null for null, or leave that part out.`,
  );
}
