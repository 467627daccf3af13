// Takes valid JSON apart without parsing its values, which would round numbers and reorder keys.

import { endOfString } from '../../values/json-text.js';

/**
 * poi writes a JSON null in a `json` column with a tab after it, to tell it from SQL's NULL. To
 * other readers the tab is just whitespace.
 */
export const jsonNull = 'null\t';

/** The text of each element of an array, or of each key and value of an object in turn. */
export function partsOf(json: string): string[] {
  const parts: string[] = [];
  let [depth, start] = [0, 0];
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') at = endOfString(json, at) - 1;
    else if (character === '{' || character === '[') {
      if (++depth === 1) start = at + 1;
    } else if (
      character === '}' || character === ']'
        ? --depth === 0
        : depth === 1 && (character === ',' || character === ':')
    ) {
      const part = json.slice(start, at).trimStart();
      if (part !== '') parts.push(part === jsonNull ? part : part.trimEnd());
      start = at + 1;
    }
  }
  return parts;
}

export function membersOf(object: string): [key: string, json: string][] {
  const parts = partsOf(object);
  const members: [string, string][] = [];
  for (let at = 0; at < parts.length; at += 2)
    members.push([stringIn(parts[at] as string), parts[at + 1] as string]);
  return members;
}

export function stringIn(json: string): string {
  return json.includes('\\') ? JSON.parse(json) : json.slice(1, -1);
}

export function isNull(json: string): boolean {
  return json[0] === 'n';
}
