import { PoiError } from '../base/errors.js';
import { arrayOf } from '../values/containers.js';
import { baseOf, isJson, scalarName } from '../values/sql-type.js';
import { isSubquery, toSubquery } from './embedded.js';
import {
  call,
  cast,
  comparable,
  compare,
  infix,
  junction,
  ofType,
  operand,
  parameter,
  type Term,
} from './term.js';

/** Enums, UUIDs and dates are strings in the program. An extension's text, such as citext, keeps its own rules. */
export function asText(term: Term): Term {
  return /^(text|varchar|bpchar)$|\./.test(scalarName(term.type) ?? '')
    ? term
    : cast(term, ofType('text'));
}

export function negation(term: Term): Term {
  return { ...ofType('bool'), compound: true, sql: (scope) => `NOT ${operand(term)(scope)}` };
}

export function membership(term: Term, values: unknown): Term {
  if (isSubquery(values))
    return infix(comparable(term), 'IN', { ...term, sql: values[toSubquery](), compound: true });
  if (!Array.isArray(values) || values.includes(undefined) || values.includes(null)) {
    throw new PoiError(
      'value_invalid',
      'in() takes an array with no null or undefined in it.\nTest for NULL with isNull().',
    );
  }
  const base = baseOf(term.type);
  // There are no arrays of arrays, and other types with parts need a cast for each value.
  if (
    isJson(base) ||
    (typeof base === 'object' && (base.kind === 'array' || base.kind === 'composite'))
  ) {
    return junction(
      'OR',
      values.map((value) => compare(term, '=', parameter(value, term))),
    );
  }
  const list = parameter(values, { ...term, codec: arrayOf(term.codec, ',', 1) });
  return infix(comparable(term), '=', call('ANY', [list], term));
}

export function pathOf(path: readonly (string | number)[]): Term {
  return parameter(path.map(String), ofType({ kind: 'array', of: 'text' }));
}

export function literalPattern(text: string): string {
  if (typeof text !== 'string')
    throw new PoiError('value_invalid', 'The text to look for must be a string.');
  return text.replace(/[\\%_]/g, '\\$&');
}
