import { isRecord } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import type { Unbranded } from '../../values/key.js';
import { baseOf, int8Type, scalarName } from '../../values/sql-type.js';
import { isIntegerType, jsTypeOf, mustHaveNoCodec } from './arithmetic.js';
import { Expr } from './expr.js';
import type { Binding, Sql } from './scope.js';
import { cast, ofType, type Term, type TypeInfo } from './term.js';

export type Summable = number | bigint | string | null;

/** A sum has its operand's JavaScript type. `Empty` is null where there may be no rows. */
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

/** The aggregate functions, each followed by `suffix`: a FILTER clause, an OVER clause, or nothing. */
export function aggregatesWith(suffix: Sql, binding?: Binding) {
  const call = (name: string, inside: Sql, { type, codec }: TypeInfo): Term => {
    const sql: Sql = (outer) =>
      outer.aggregate((scope) => `${name}(${inside(scope)})${suffix(scope)}`);
    return { type, codec, sql: binding ? (scope) => scope.within(binding, sql) : sql };
  };
  return {
    call,
    counting: (name: string, inside: Sql = () => '') => call(name, inside, countType),
    /** PostgreSQL orders booleans and UUIDs, and yet has no `min` of them. */
    minOrMax(name: 'min' | 'max', term: Term): Term {
      const like = { ...term, type: baseOf(term.type) };
      if (like.type === 'bool')
        return call(name === 'min' ? 'bool_and' : 'bool_or', term.sql, like);
      if (like.type !== 'uuid') return call(name, term.sql, like);
      const text: Sql = (scope) => `${cast(term, ofType('text')).sql(scope)} COLLATE "C"`;
      return cast({ ...call(name, text, like), compound: true }, like);
    },
    sum(term: Term): Term {
      mustHaveNoCodec(term, 'sum()');
      const jsType = jsTypeOf(term.type);
      const name = scalarName(term.type) ?? '';
      if (!jsType || !isIntegerType(term.type)) return call('sum', term.sql, ofType(name));
      // A sum of integers can outgrow their type.
      return call('sum', term.sql, ofType(jsType === 'string' ? 'numeric' : int8Type(jsType)));
    },
    avg(term: Term): Term {
      mustHaveNoCodec(term, 'avg()');
      const jsType = jsTypeOf(term.type);
      const mean = call('avg', term.sql, ofType(jsType ? 'numeric' : term.type));
      return jsType === 'number' ? cast({ ...mean, compound: true }, ofType('float8')) : mean;
    },
  };
}
