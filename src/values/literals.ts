/** The text forms that PostgreSQL gives to values with parts: arrays, records and ranges. */

export type TextTree = string | null | TextTree[];

/** Any element may be quoted, and the same quoting serves all three forms. */
export function quoteElement(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

export function parseArray(text: string, delimiter: string): TextTree[] {
  // Lower bounds other than 1 come first, as in `[0:1]={8,9}`.
  let at = text.indexOf('{');

  const readList = (): TextTree[] => {
    const items: TextTree[] = [];
    at++;
    while (at < text.length && text[at] !== '}') {
      items.push(readItem());
      if (text[at] === delimiter) at++;
    }
    at++;
    return items;
  };

  const readItem = (): TextTree => {
    if (text[at] === '{') return readList();
    const start = at;
    if (text[at] === '"') {
      at = endOfQuoted(text, at);
      return unquote(text, start, at);
    }
    while (at < text.length && text[at] !== delimiter && text[at] !== '}') at++;
    const bare = text.slice(start, at);
    return bare === 'NULL' ? null : bare;
  };

  return readList();
}

/** The fields of `(a,"b c",)`, or the bounds of `[a,b)`, from the bracket at `start`. */
export function parseFields(text: string, start = 0): { fields: (string | null)[]; end: number } {
  const closers = text[start] === '(' && start === 0 ? text.slice(-1) : ')]';
  const fields: (string | null)[] = [];
  let at = start;
  do {
    const from = ++at;
    if (text[at] === '"') {
      at = endOfQuoted(text, at);
      fields.push(unquote(text, from, at));
    } else {
      while (at < text.length && text[at] !== ',' && !closers.includes(text.charAt(at))) at++;
      fields.push(at === from ? null : text.slice(from, at));
    }
  } while (text[at] === ',');
  return { fields, end: at + 1 };
}

function endOfQuoted(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length) {
    if (text[at] === '"' && text[at + 1] !== '"') break;
    at += text[at] === '\\' || text[at] === '"' ? 2 : 1;
  }
  return at + 1;
}

function unquote(text: string, start: number, end: number): string {
  return text.slice(start + 1, end - 1).replace(/["\\](.)/gs, '$1');
}
