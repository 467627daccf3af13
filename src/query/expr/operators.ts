import { PoiError } from '../../base/errors.js';
import { arrayOf } from '../../values/containers.js';
import { baseOf, isJson, scalarName } from '../../values/sql-type.js';
import { valueOperand } from './arithmetic.js';
import { isOutOfRange } from './out-of-range.js';
import { isSubquery, toSubquery } from './raw-sql.js';
import {
  call,
  cast,
  comparable,
  compare,
  encodeAs,
  infix,
  junction,
  keyword,
  mustOmitNothing,
  ofType,
  operand,
  parameter,
  postfix,
  type Term,
} from './term.js';

/** Casts enums, UUIDs and dates to text. An extension's type, such as citext, keeps its own operators. */
export function asText(term: Term): Term {
  return /^(text|varchar|bpchar)$|\./.test(scalarName(term.type) ?? '')
    ? term
    : cast(term, ofType('text'));
}

export function negation(term: Term): Term {
  return { ...ofType('bool'), compound: true, sql: (scope) => `NOT ${operand(term)(scope)}` };
}

/** Like `=` with a value that no row has: false, or NULL for NULL. The planner skips the scan. */
function equalsNothing(term: Term): Term {
  return junction('AND', [postfix(term, 'IS NULL'), keyword('NULL', 'bool')]);
}

/** Compares with a value from the program. */
export function comparison(term: Term, operator: string, value: unknown): Term {
  mustOmitNothing(term, value);
  if (!isOutOfRange(term, value)) return compare(term, operator, valueOperand(term, value));
  if (operator === '=') return equalsNothing(term);
  const plain = typeof value === 'number' && !term.codec.custom;
  const stored = BigInt(plain ? value : String(encodeAs(term, value)));
  // Compared with an int8, a narrower column can still use its index.
  const wide = ofType(isOutOfRange(ofType('int8'), stored) ? 'numeric' : 'int8');
  return compare(term, operator, cast(parameter(stored, wide), wide));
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
  mustOmitNothing(term, values);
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
  const possible = values.filter((value) => !isOutOfRange(term, value));
  if (possible.length === 0 && values.length > 0) return equalsNothing(term);
  const list = parameter(possible, { ...term, codec: arrayOf(term.codec, ',', 1) });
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
