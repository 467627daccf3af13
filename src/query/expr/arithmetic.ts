import { assertDefined } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import {
  baseOf,
  castName,
  type Int8Mode,
  int8Type,
  integerLimit,
  type SqlType,
  scalarName,
} from '../../values/sql-type.js';
import { cast, infix, ofType, parameter, type Term, type TypeInfo } from './term.js';

/** In the order in which PostgreSQL widens them. */
const numericTypes = ['int2', 'int4', 'int8', 'numeric', 'float4', 'float8'];

/** The JavaScript type that a numeric SQL type decodes to. Undefined for any other type. */
export function jsTypeOf(type: SqlType): Int8Mode | undefined {
  const base = baseOf(type);
  if (typeof base === 'object') return base.kind === 'int8' ? base.as : undefined;
  const name = scalarName(base) ?? '';
  if (!numericTypes.includes(name)) return undefined;
  return name === 'int8' || name === 'numeric' ? 'string' : 'number';
}

export function isIntegerType(type: SqlType): boolean {
  return integerLimit(type) !== undefined;
}

/** Refuses a custom codec: SQL would compute on the stored value, but the result has the codec's type. */
export function mustHaveNoCodec({ codec, type, origin }: Term, operation: string): void {
  if (!codec.custom) return;
  const subject = origin ? `${origin.table.model}.${origin.field}` : 'a value';
  throw new PoiError(
    'query_invalid',
    `${operation} can't work on ${subject}, because SQL would bypass its custom codec.\nTo work on the stored value, write .cast('${castName(type)}') first.`,
  );
}

/** A JavaScript value as the other operand of `left`, cast to a type that fits it. */
export function literalOperand(left: Term, value: unknown): Term {
  const like = ofType(operandType(baseOf(left.type), value));
  return cast(parameter(value, like), like);
}

function operandType(type: SqlType, value: unknown): SqlType {
  const jsType = jsTypeOf(type);
  if (jsType === undefined)
    return scalarName(type) === 'date' && typeof value === 'number' ? 'int4' : 'interval';
  if (typeof value === 'string' && jsType !== 'string') return 'numeric';
  if (!isIntegerType(type)) return type;
  if (!/^-?\d+$/.test(String(value))) return jsType === 'number' ? 'float8' : 'numeric';
  if (typeof value !== 'number') return type;
  // As in SQL, a whole number is an int4 unless it needs more.
  if (jsType === 'number' && !isInt4(value)) return int8Type('number');
  return type === 'int2' ? 'int4' : type;
}

export function isInt4(value: number): boolean {
  return (value | 0) === value;
}

/** A value as a parameter of the type of `like`, or of a wider type if the number does not fit. */
export function valueOperand(like: Term, value: unknown): Term {
  const fits =
    like.codec.custom ||
    typeof value !== 'number' ||
    jsTypeOf(like.type) !== 'number' ||
    !isIntegerType(like.type) ||
    (isInt4(value) && (scalarName(like.type) !== 'int2' || Math.abs(value) < 2 ** 15));
  return fits ? parameter(value, like) : literalOperand(like, value);
}

function rank({ type }: TypeInfo): number {
  return numericTypes.indexOf(scalarName(type) ?? '');
}

/** The common type of alternatives, as in CASE or UNION. For numbers it is the widest. */
export function widestOf(first: Term, ...others: readonly Term[]): TypeInfo & Pick<Term, 'nested'> {
  const { nested } = first;
  if (others.some((other) => other.nested && other.nested !== nested)) {
    throw new PoiError(
      'query_invalid',
      'Nested queries that are alternatives, as in a CASE or a union, must select the same fields, in the same order and with the same types.',
    );
  }
  const { type, codec } = others.reduce(
    (widest, each) => (rank(each) > rank(widest) && rank(widest) >= 0 ? each : widest),
    first,
  );
  return { type, codec, nested };
}

/** The result is a string in JavaScript if either side is, and otherwise has the left side's type. */
export function calculate(left: Term, operator: '+' | '-' | '*' | '/', right: Term): Term {
  for (const side of [left, right]) mustHaveNoCodec(side, `"${operator}"`);
  const name = scalarName(left.type) ?? '';
  const shifts = operator === '+' || operator === '-';
  if (shifts && /^(date|time|timestamp|timestamptz|interval)$/.test(name)) {
    const moved = infix(left, operator, right, ofType(name));
    if (name === 'date' && scalarName(right.type) !== 'date') return cast(moved, moved);
    if (scalarName(right.type) === 'interval') return moved;
  }

  const jsType = [jsTypeOf(left.type), jsTypeOf(right.type)];
  if (jsType.includes(undefined)) {
    throw new PoiError(
      'query_invalid',
      `"${operator}" needs two numbers, or a time and an interval.\nCast a side first, or join text with concat.`,
    );
  }
  const widest = scalarName(widestOf(left, right).type) ?? '';
  const wanted = jsType.includes('string') ? 'string' : jsType[0];
  if (wanted === 'bigint' && !isIntegerType(widest)) {
    throw new PoiError(
      'query_invalid',
      `A bigint can't hold the result of "${operator}" with a fraction.\nCast it first.`,
    );
  }
  const type = widest === 'int8' ? int8Type(assertDefined(wanted)) : widest;
  const result = infix(left, operator, right, ofType(type));
  return wanted === 'string' && widest.startsWith('float')
    ? cast(result, ofType('numeric'))
    : result;
}
