import { PoiError } from '../base/errors.js';
import type { Unbranded } from '../values/key.js';
import { baseOf, scalarName } from '../values/sql-type.js';
import { heldAs } from './arithmetic.js';
import { Expr } from './expr.js';
import type { Sql } from './scope.js';
import { cast, type Like, ofType, type Term } from './term.js';

export type Summable = number | bigint | string | null;

/** Held as its operand is. `Empty` is null where there may be no rows. */
export type Sum<T, Empty> = Expr<Unbranded<T> | Empty>;

export type Average<T, Empty> = Expr<
  (T extends null ? null : T extends number ? number : string) | Empty
>;

const counted = ofType({ kind: 'int8', as: 'number' });

export function termOfExpr(value: unknown): Term {
  if (value instanceof Expr) return value.term;
  throw new PoiError('query_invalid', 'A column or an expression is needed here.');
}

/** The functions over many rows, each with the same ending: a FILTER, an OVER, or nothing. */
export function aggregatesEnding(ending: Sql) {
  const call = (name: string, inside: Sql, { type, codec }: Like): Term => ({
    type,
    codec,
    sql: (scope) => `${name}(${inside(scope)})${ending(scope)}`,
  });
  return {
    call,
    counting: (name: string, inside: Sql = () => '') => call(name, inside, counted),
    extreme: (name: 'min' | 'max', term: Term) =>
      call(name, term.sql, { ...term, type: baseOf(term.type) }),
    sum(term: Term): Term {
      const held = heldAs(term.type);
      const name = scalarName(term.type) ?? '';
      const whole =
        name.startsWith('int') &&
        (held === 'string' ? 'numeric' : ({ kind: 'int8', as: held ?? 'number' } as const));
      return call('sum', term.sql, ofType(whole || name));
    },
    avg(term: Term): Term {
      const held = heldAs(term.type);
      const mean = call('avg', term.sql, ofType(held ? 'numeric' : term.type));
      return held === 'number' ? cast({ ...mean, compound: true }, ofType('float8')) : mean;
    },
  };
}
