/** Reads and writes JSON's text without recursion, so that no depth can overflow the stack. */
import { isRecord, own } from '../base/collections.js';
import { jsonTooDeep, maxJsonDepth } from './limits.js';

const [quote, backslash] = [34, 92];
const [openArray, closeArray, openObject, closeObject] = [91, 93, 123, 125];

/** The index after the string that opens at `start`. */
export function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text.charCodeAt(before) === backslash) before--;
    if ((at - before) % 2 === 1) return at + 1;
  }
  return text.length;
}

/** How many levels the text has, or `maxJsonDepth` if that is more. */
export function depthOrLimit(text: string): number {
  let deepest = maxJsonDepth;
  if (text.length <= 2 * maxJsonDepth) return deepest;
  for (let at = 0, depth = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === quote) at = endOfString(text, at) - 1;
    else if (code === closeArray || code === closeObject) depth--;
    else if ((code === openArray || code === openObject) && ++depth > deepest) deepest = depth;
  }
  return deepest;
}

export function isTooDeep(text: string): boolean {
  return depthOrLimit(text) > maxJsonDepth;
}

/** @param replace Is given each number and each string, but no key. */
export function replaceScalars(text: string, replace: (token: string) => string): string {
  const start = /"|-?\d[\d.eE+-]*/g;
  const colon = /\s*:/y;
  let result = '';
  let copied = 0;
  for (let match = start.exec(text); match; match = start.exec(text)) {
    if (match[0] === '"') {
      start.lastIndex = colon.lastIndex = endOfString(text, match.index);
      if (colon.test(text)) continue;
    }
    result += text.slice(copied, match.index) + replace(text.slice(match.index, start.lastIndex));
    copied = start.lastIndex;
  }
  return result + text.slice(copied);
}

interface WriteOptions {
  /** Throws `TooDeep` past this. */
  readonly maxDepth: number;
  /** Another document. `writeScalar` also gets the value at the same path in it. */
  readonly other?: unknown;
  /** Writes a value that has no parts, and may throw for any value. Undefined leaves it to JSON's rules. */
  readonly writeScalar: (value: unknown, other: unknown) => string | undefined;
}

interface Member {
  /** What comes before the value: a comma, a key. */
  readonly prefix: string;
  readonly value: unknown;
  readonly other: unknown;
  readonly depth: number;
}

/** What `JSON.stringify` gives, at a fraction of its speed. */
export function writeJson(root: unknown, { maxDepth, other, writeScalar }: WriteOptions): string {
  let text = '';
  const pending: (Member | string)[] = [{ prefix: '', value: unwrap(root, ''), other, depth: 0 }];
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (typeof next === 'string') {
      text += next;
      continue;
    }
    const { prefix, value } = next;
    const written = writeScalar(value, next.other);
    if (written !== undefined || !hasMembers(value)) {
      text += prefix + (written ?? JSON.stringify(value) ?? 'null');
      continue;
    }
    if (next.depth === maxDepth) throw jsonTooDeep();
    text += prefix + (Array.isArray(value) ? '[' : '{');
    pending.push(Array.isArray(value) ? ']' : '}');
    for (const member of membersOf(value, next).reverse()) pending.push(member);
  }
  return text;
}

function membersOf(container: object, { other, depth }: Member): Member[] {
  if (Array.isArray(container)) {
    return Array.from(container, (item, index) => ({
      prefix: index > 0 ? ',' : '',
      value: unwrap(item, String(index)),
      other: Array.isArray(other) ? other[index] : undefined,
      depth: depth + 1,
    }));
  }
  return Object.entries(container)
    .map(([key, item]) => [key, unwrap(item, key)] as const)
    .filter(([, value]) => !['undefined', 'function', 'symbol'].includes(typeof value))
    .map(([key, value], index) => ({
      prefix: `${index > 0 ? ',' : ''}${JSON.stringify(key)}:`,
      value,
      other: isRecord(other) ? own(other, key) : undefined,
      depth: depth + 1,
    }));
}

function unwrap(value: unknown, key: string): unknown {
  const { toJSON } = (value ?? {}) as { toJSON?: unknown };
  return typeof toJSON === 'function' ? toJSON.call(value, key) : value;
}

function hasMembers(value: unknown): value is object {
  return (
    typeof value === 'object' &&
    value !== null &&
    ![Number, String, Boolean].some((boxed) => value instanceof boxed) &&
    !(JSON as { isRawJSON?(value: unknown): boolean }).isRawJSON?.(value)
  );
}
