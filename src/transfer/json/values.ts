import { quoteCell } from '../../csv/error.js';
import { ValueFault } from '../../values/codec.js';
import {
  type ArrayType,
  baseOf,
  type CompositeType,
  isJson,
  type SqlType,
} from '../../values/sql-type.js';
import { isNull, jsonNull, membersOf, partsOf, stringIn } from './members.js';

/** A JSON value in PostgreSQL's text form for a type: the reverse of `to_json`. */
export function textFromJson(json: string, type: SqlType): string | null {
  if (isNull(json)) return json === jsonNull && isJson(type) ? 'null' : null;
  if (isJson(type)) return json;
  if (json[0] === '"') return storable(stringIn(json));
  const base = baseOf(type);
  if (typeof base === 'string')
    return json[0] === '{' && /(^|\.)hstore$/.test(base) ? hstoreText(json) : json;
  if (base.kind === 'array' && json[0] === '[') return arrayText(json, base);
  if (base.kind === 'composite' && json[0] === '{') return recordText(json, base);
  // The server would take [1,5] for a range with both its bounds, and {} for an empty array.
  if (/^[[{]/.test(json)) throw new ValueFault(`${quoteCell(json)} does not fit the column's type`);
  return json;
}

function storable(text: string): string {
  if (!/[\0\p{Cs}]/u.test(text)) return text;
  throw new ValueFault(
    "the text has \\u0000 or half a surrogate pair, which PostgreSQL can't store",
  );
}

function quoted(text: string | null, forNull: string): string {
  return text === null ? forNull : `"${text.replace(/["\\]/g, '\\$&')}"`;
}

function arrayText(json: string, type: ArrayType): string {
  const element = baseOf(type.of);
  const holdsArrays = isJson(element) || (typeof element === 'object' && element.kind === 'array');
  const elements = partsOf(json).map((part) =>
    part[0] === '[' && !holdsArrays
      ? arrayText(part, type)
      : quoted(textFromJson(part, element), 'NULL'),
  );
  return `{${elements.join(type.delimiter ?? ',')}}`;
}

function recordText(json: string, { name, fields }: CompositeType): string {
  const given = new Map(membersOf(json));
  const texts = fields.map(([key, type, stored = key]) => {
    const value = given.get(stored) ?? 'null';
    given.delete(stored);
    return quoted(textFromJson(value, type), '');
  });
  const [unknown] = given.keys();
  if (unknown !== undefined) throw new ValueFault(`${name} has no field ${quoteCell(unknown)}`);
  return `(${texts.join(',')})`;
}

function hstoreText(json: string): string {
  return membersOf(json)
    .map(
      ([key, value]) =>
        `${quoted(storable(key), '')}=>${quoted(textFromJson(value, 'text'), 'NULL')}`,
    )
    .join(',');
}
