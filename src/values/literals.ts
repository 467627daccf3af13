/** The text forms that PostgreSQL gives to values with parts: arrays, records and ranges. */

import { maxArrayDimensions, tooManyDimensions } from './limits.js';

export type TextTree = string | null | TextTree[];

/** Any element may be quoted, and the same quoting serves all three forms. */
export function quoteElement(text: string): string {
  return `"${/["\\]/.test(text) ? text.replace(/["\\]/g, '\\$&') : text}"`;
}

export function parseArray(text: string, delimiter: string): TextTree[] {
  // Lower bounds other than 1 come first, as in `[0:1]={8,9}`.
  let at = text.indexOf('{');

  const readList = (level: number): TextTree[] => {
    if (level > maxArrayDimensions) throw tooManyDimensions();
    const items: TextTree[] = [];
    at++;
    while (at < text.length && text[at] !== '}') {
      items.push(text[at] === '{' ? readList(level + 1) : readElement());
      if (text[at] === delimiter) at++;
    }
    at++;
    return items;
  };

  const readElement = (): string | null => {
    const start = at;
    if (text[at] === '"') {
      at = endOfQuoted(text, at);
      return unquote(text, start, at);
    }
    while (at < text.length && text[at] !== delimiter && text[at] !== '}') at++;
    const bare = text.slice(start, at);
    return bare === 'NULL' ? null : bare;
  };

  return readList(1);
}

const [quote, backslash, comma, closingParenthesis, closingBracket] = [34, 92, 44, 41, 93];

/** The fields of the record `(a,"b c",)`, or the bounds of the range `[a,b)`, from the bracket at `start`. */
export function parseFields(
  text: string,
  start = 0,
  of: 'record' | 'range' = 'record',
): { fields: (string | null)[]; end: number } {
  const closer = of === 'range' ? closingBracket : closingParenthesis;
  const fields: (string | null)[] = [];
  let at = start;
  do {
    const from = ++at;
    let code = text.charCodeAt(at);
    if (code === quote) {
      at = endOfQuoted(text, at);
      fields.push(unquote(text, from, at));
    } else {
      while (at < text.length && code !== comma && code !== closingParenthesis && code !== closer)
        code = text.charCodeAt(++at);
      fields.push(at === from ? null : text.slice(from, at));
    }
  } while (text.charCodeAt(at) === comma);
  return { fields, end: at + 1 };
}

/** The ranges of the multirange `{[a,b),[c,d)}`. */
export function splitRanges(text: string): string[] {
  const ranges: string[] = [];
  for (let at = 1; at < text.length - 1; ) {
    const end = text.startsWith('empty', at) ? at + 5 : parseFields(text, at, 'range').end;
    ranges.push(text.slice(at, end));
    at = end + 1;
  }
  return ranges;
}

/** The elements of an array, of any number of dimensions. */
export function leavesOf(tree: TextTree): (string | null)[] {
  return Array.isArray(tree) ? tree.flatMap(leavesOf) : [tree];
}

function endOfQuoted(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length) {
    const code = text.charCodeAt(at);
    if (code === quote && text.charCodeAt(at + 1) !== quote) break;
    at += code === backslash || code === quote ? 2 : 1;
  }
  return at + 1;
}

function unquote(text: string, start: number, end: number): string {
  const inside = text.slice(start + 1, end - 1);
  return inside.includes('"') || inside.includes('\\')
    ? inside.replace(/["\\](.)/gs, '$1')
    : inside;
}
