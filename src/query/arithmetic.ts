import { PoiError } from '../base/errors.js';
import { baseOf, type SqlType, scalarName } from '../values/sql-type.js';
import { cast, infix, ofType, parameter, type Term } from './term.js';

/** In the order in which PostgreSQL widens them. */
const numericTypes = ['int2', 'int4', 'int8', 'numeric', 'float4', 'float8'];

type Held = 'number' | 'bigint' | 'string';

/** What JavaScript holds a numeric type as. Undefined for any other type. */
export function heldAs(type: SqlType): Held | undefined {
  const base = baseOf(type);
  if (typeof base === 'object') return base.kind === 'int8' ? base.as : undefined;
  const name = scalarName(base) ?? '';
  if (!numericTypes.includes(name)) return undefined;
  return name === 'int8' || name === 'numeric' ? 'string' : 'number';
}

function isWhole(type: SqlType): boolean {
  return scalarName(type)?.startsWith('int') ?? false;
}

/** A JavaScript value as an operand beside `left`. */
export function literalBeside(left: Term, value: unknown): Term {
  let type: SqlType = baseOf(left.type);
  if (heldAs(type) === undefined)
    type = scalarName(type) === 'date' && typeof value === 'number' ? 'int4' : 'interval';
  else if (typeof value === 'string' && heldAs(type) !== 'string') type = 'numeric';
  else if (isWhole(type) && !/^-?\d+$/.test(String(value)))
    type = heldAs(type) === 'number' ? 'float8' : 'numeric';
  return cast(parameter(value, ofType(type)), ofType(type));
}

/** The result is held as a string if either side is, and otherwise as the left side is. */
export function calculate(left: Term, operator: '+' | '-' | '*' | '/', right: Term): Term {
  const name = scalarName(left.type) ?? '';
  const shifts = operator === '+' || operator === '-';
  if (shifts && /^(date|time|timestamp|timestamptz|interval)$/.test(name)) {
    const moved = infix(left, operator, right, ofType(name));
    if (name === 'date') return cast(moved, moved);
    if (scalarName(right.type) === 'interval') return moved;
  }

  const held = [heldAs(left.type), heldAs(right.type)];
  if (held.includes(undefined)) {
    throw new PoiError(
      'query_invalid',
      `"${operator}" needs two numbers, or a time and an interval.\nCast a side first, or join text with concat.`,
    );
  }
  const rank = ({ type }: Term) => numericTypes.indexOf(scalarName(type) ?? '');
  const wider = rank(right) > rank(left) ? right : left;
  const widest = scalarName(wider.type) ?? '';
  const wanted = held.includes('string') ? 'string' : held[0];
  if (wanted === 'bigint' && !isWhole(widest)) {
    throw new PoiError(
      'query_invalid',
      `A bigint can't hold the result of "${operator}" with a fraction.\nCast it first.`,
    );
  }
  const result = infix(
    left,
    operator,
    right,
    ofType(
      widest === 'int8' && wanted !== 'string' && wanted ? { kind: 'int8', as: wanted } : widest,
    ),
  );
  return wanted === 'string' && widest.startsWith('float')
    ? cast(result, ofType('numeric'))
    : result;
}
