import { isRecord } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import type { Unbranded } from '../../values/key.js';
import { baseOf, int8Type, scalarName } from '../../values/sql-type.js';
import { heldAs, isWhole, mustHaveNoCodec } from './arithmetic.js';
import { Expr } from './expr.js';
import type { Binding, Sql } from './scope.js';
import { cast, type Like, ofType, type Term } from './term.js';

export type Summable = number | bigint | string | null;

/** Held as its operand is. `Empty` is null where there may be no rows. */
export type Sum<T, Empty> = Expr<Unbranded<T> | Empty>;

export type Average<T, Empty> = Expr<
  (T extends null ? null : T extends number ? number : string) | Empty
>;

const countType = ofType(int8Type('number'));

/** Whether a callback's argument is a `Group`, and not a row. */
export function isGroup(value: unknown): boolean {
  return isRecord(value) && typeof value.countDistinct === 'function';
}

export function termOfExpr(value: unknown): Term {
  if (value instanceof Expr) return value.term;
  throw new PoiError('query_invalid', 'A column or an expression is needed here.');
}

/** The functions over many rows, each with the same ending: a FILTER, an OVER, or nothing. */
export function aggregatesEnding(ending: Sql, binding?: Binding) {
  const call = (name: string, inside: Sql, { type, codec }: Like): Term => {
    const sql: Sql = (outer) =>
      outer.overRows((scope) => `${name}(${inside(scope)})${ending(scope)}`);
    return { type, codec, sql: binding ? (scope) => scope.within(binding, sql) : sql };
  };
  return {
    call,
    counting: (name: string, inside: Sql = () => '') => call(name, inside, countType),
    /** PostgreSQL orders booleans and UUIDs, and yet has no `min` of them. */
    extreme(name: 'min' | 'max', term: Term): Term {
      const like = { ...term, type: baseOf(term.type) };
      if (like.type === 'bool')
        return call(name === 'min' ? 'bool_and' : 'bool_or', term.sql, like);
      if (like.type !== 'uuid') return call(name, term.sql, like);
      const text: Sql = (scope) => `${cast(term, ofType('text')).sql(scope)} COLLATE "C"`;
      return cast({ ...call(name, text, like), compound: true }, like);
    },
    sum(term: Term): Term {
      mustHaveNoCodec(term, 'sum()');
      const held = heldAs(term.type);
      const name = scalarName(term.type) ?? '';
      if (!held || !isWhole(term.type)) return call('sum', term.sql, ofType(name));
      // A sum of integers can outgrow their type.
      return call('sum', term.sql, ofType(held === 'string' ? 'numeric' : int8Type(held)));
    },
    avg(term: Term): Term {
      mustHaveNoCodec(term, 'avg()');
      const held = heldAs(term.type);
      const mean = call('avg', term.sql, ofType(held ? 'numeric' : term.type));
      return held === 'number' ? cast({ ...mean, compound: true }, ofType('float8')) : mean;
    },
  };
}
