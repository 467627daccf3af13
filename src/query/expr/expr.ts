import { PoiError } from '../../base/errors.js';
import type { Range } from '../../values/containers.js';
import type { Json } from '../../values/json.js';
import type { NewKey, Unbranded } from '../../values/key.js';
import { baseOf, isJson } from '../../values/sql-type.js';
import { calculate, literalOperand, valueOperand, widestOf } from './arithmetic.js';
import { type CastTypes, castType } from './cast-types.js';
import { asText, comparison, literalPattern, membership, negation, pathOf } from './operators.js';
import { Order, type OrderOptions } from './order.js';
import { type RawSql, rawTermOf, type Subquery } from './raw-sql.js';
import {
  call,
  cast,
  comparable,
  compare,
  infix,
  junction,
  mustBeFlat,
  mustOmitNothing,
  ofType,
  parameter,
  postfix,
  type Term,
  type TypeInfo,
} from './term.js';
import { Tracked } from './usage.js';

/** An expression, or a value, of the type `T`. `N` is `null` if the expression can be. */
export type Operand<T, N = null> = NonNullable<T> | Expr<NonNullable<T> | N>;

export type Condition = Expr<boolean | null>;

/** A boolean that is nullable if any of its operands is. */
type Test<From> = Expr<boolean | (From & null)>;

type Numeric = number | bigint | string;

/** What arithmetic on `T` and `O` gives: a string if either is one, otherwise a plain `T`. */
type Calculated<T, O> =
  | (T extends Date
      ? Date
      : T extends null
        ? null
        : [ValueOf<O> & string] extends [never]
          ? Unbranded<T>
          : string)
  | (ValueOf<O> & null);

type ValueOf<O> = O extends Expr<infer T> ? T : O;

declare const valueType: unique symbol;

/**
 * An SQL expression whose value arrives as a `T`. A JavaScript value beside one always becomes a
 * parameter.
 *
 * @example
 * User.filter(db, (u) => u.country.in(['IN', 'US']).and(u.age.gte(18)));
 */
export class Expr<out T> extends Tracked {
  declare readonly [valueType]: T;
  readonly #term: Term;

  /**
   * @param isCopy poi made it while copying a shape, so it is not reported if it goes unused.
   * @internal
   */
  constructor(term: Term, isCopy = false) {
    super(!isCopy && !term.plain);
    this.#term = term;
  }

  /** @internal */
  get subject(): string {
    const { origin, plain } = this.#term;
    return plain && origin ? `The column ${origin.table.model}.${origin.field}` : 'An expression';
  }

  /** @internal */
  get isBoolean(): boolean {
    return baseOf(this.#term.type) === 'bool';
  }

  /** @internal */
  get term(): Term {
    Tracked.use(this);
    return this.#term;
  }

  /** With `null`, this is `IS NULL`. */
  eq<N extends null = never>(other: T | Expr<NonNullable<T> | N>): Test<T | NoInfer<N>> {
    return new Expr(other === null ? postfix(this.term, 'IS NULL') : this.#compare('=', other));
  }

  /** As in SQL, it does not hold where the column is NULL; `isDistinctFrom` does. */
  ne<N extends null = never>(other: T | Expr<NonNullable<T> | N>): Test<T | NoInfer<N>> {
    return new Expr(
      other === null ? postfix(this.term, 'IS NOT NULL') : this.#compare('<>', other),
    );
  }

  isDistinctFrom(other: Operand<T> | null): Expr<boolean> {
    return new Expr(this.#compare('IS DISTINCT FROM', other));
  }

  lt<N extends null = never>(other: Operand<NewKey<T>, N>): Test<T | NoInfer<N>> {
    return new Expr(this.#compare('<', other));
  }

  lte<N extends null = never>(other: Operand<NewKey<T>, N>): Test<T | NoInfer<N>> {
    return new Expr(this.#compare('<=', other));
  }

  gt<N extends null = never>(other: Operand<NewKey<T>, N>): Test<T | NoInfer<N>> {
    return new Expr(this.#compare('>', other));
  }

  gte<N extends null = never>(other: Operand<NewKey<T>, N>): Test<T | NoInfer<N>> {
    return new Expr(this.#compare('>=', other));
  }

  /** Both ends are included. */
  between<N extends null = never>(
    low: Operand<NewKey<T>, N>,
    high: Operand<NewKey<T>, N>,
  ): Test<T | NoInfer<N>> {
    return new Expr(junction('AND', [this.#compare('>=', low), this.#compare('<=', high)]));
  }

  /** The values travel as one array, so there may be any number of them. */
  in(values: readonly NonNullable<T>[]): Test<T>;
  in<N extends null = never>(query: Subquery<NonNullable<T> | N>): Test<T | NoInfer<N>>;
  in(values: unknown): Expr<unknown> {
    return new Expr(membership(this.term, values));
  }

  /** A subquery must not be nullable, since one NULL would make NOT IN match no row. */
  notIn(values: readonly NonNullable<T>[] | Subquery<NonNullable<T>>): Test<T> {
    return new Expr(negation(membership(this.term, values)));
  }

  isNull(): Expr<boolean> {
    return new Expr(postfix(this.term, 'IS NULL'));
  }

  isNotNull(): Expr<boolean> {
    return new Expr(postfix(this.term, 'IS NOT NULL'));
  }

  and<N extends null = never>(this: Condition, other: Operand<boolean, N>): Test<T | NoInfer<N>>;
  and(this: Condition, other: RawSql): Condition;
  and(other: unknown): Condition {
    return new Expr(this.#connect('AND', other));
  }

  or<N extends null = never>(this: Condition, other: Operand<boolean, N>): Test<T | NoInfer<N>>;
  or(this: Condition, other: RawSql): Condition;
  or(other: unknown): Condition {
    return new Expr(this.#connect('OR', other));
  }

  not(this: Condition): Test<T> {
    return new Expr(negation(this.term));
  }

  /** `%` and `_` in the pattern are wildcards. For a user's own text there is `includes`. */
  like<N extends null = never>(
    this: Expr<string | null>,
    pattern: Operand<string, N>,
  ): Test<T | NoInfer<N>> {
    return new Expr(infix(asText(this.term), 'LIKE', termOf(pattern, ofType('text'))));
  }

  ilike<N extends null = never>(
    this: Expr<string | null>,
    pattern: Operand<string, N>,
  ): Test<T | NoInfer<N>> {
    return new Expr(infix(asText(this.term), 'ILIKE', termOf(pattern, ofType('text'))));
  }

  startsWith(this: Expr<string | null>, text: string): Test<T> {
    return new Expr(this.like(`${literalPattern(text)}%`).term);
  }

  includes(this: Expr<string | null>, text: string): Test<T> {
    return new Expr(this.like(`%${literalPattern(text)}%`).term);
  }

  lower(this: Expr<string | null>): Expr<string | (T & null)> {
    return new Expr(call('lower', [asText(this.term)], ofType('text')));
  }

  upper(this: Expr<string | null>): Expr<string | (T & null)> {
    return new Expr(call('upper', [asText(this.term)], ofType('text')));
  }

  concat<N extends null = never>(
    this: Expr<string | null>,
    other: Operand<string, N>,
  ): Expr<string | NoInfer<N> | (T & null)> {
    return new Expr(
      infix(cast(this.term, ofType('text')), '||', termOf(other, ofType('text')), ofType('text')),
    );
  }

  /** To a time it adds an interval, such as `'2 days'`. */
  plus<S extends Numeric | Date | null, O extends Operand<Numeric>>(
    this: Expr<S>,
    other: O,
  ): Expr<Calculated<S, O>> {
    return new Expr(this.#calculate('+', other));
  }

  minus<S extends Numeric | Date | null, O extends Operand<Numeric>>(
    this: Expr<S>,
    other: O,
  ): Expr<Calculated<S, O>> {
    return new Expr(this.#calculate('-', other));
  }

  times<S extends Numeric | null, O extends Operand<Numeric>>(
    this: Expr<S>,
    other: O,
  ): Expr<Calculated<S, O>> {
    return new Expr(this.#calculate('*', other));
  }

  /** As in SQL, dividing two integers drops the remainder. */
  dividedBy<S extends Numeric | null, O extends Operand<Numeric>>(
    this: Expr<S>,
    other: O,
  ): Expr<Calculated<S, O>> {
    return new Expr(this.#calculate('/', other));
  }

  /** This, or `other` where this is NULL. */
  coalesce<N extends null = never>(other: Operand<T, N>): Expr<NonNullable<T> | NoInfer<N>> {
    mustBeFlat(this.term);
    const fallback = operandOf(this.term, other);
    return new Expr(call('coalesce', [this.term, fallback], widestOf(this.term, fallback)));
  }

  cast<Name extends keyof CastTypes>(type: Name): Expr<CastTypes[Name] | (T & null)> {
    return new Expr(cast(this.term, castType(type)));
  }

  /** `@>`: of an array, a range or JSON. For JSON, `part` is any part of the document. */
  contains<S extends object | Json>(this: Expr<S>, part: Part<S> | Expr<S | null>): Condition {
    return new Expr(this.#overlap('@>', part));
  }

  /** `<@` */
  containedBy<S extends object | Json>(this: Expr<S>, whole: Operand<S>): Condition {
    return new Expr(this.#overlap('<@', whole));
  }

  /** `&&`: of arrays or ranges. */
  overlaps<S extends readonly unknown[] | Range<unknown> | null>(
    this: Expr<S>,
    other: Operand<S>,
  ): Condition {
    return new Expr(this.#overlap('&&', other));
  }

  /** Whether an array or a range holds an element. */
  has<E>(this: Expr<readonly E[] | Range<E> | null>, element: Operand<NoInfer<E>>): Condition {
    const container = baseOf(this.term.type);
    if (typeof container === 'string' || !('of' in container))
      throw needs('has', 'an array or a range');
    mustOmitNothing(this.term, element);
    const like = ofType(container.of);
    const item = cast(termOf(element, like), like);
    if (container.kind !== 'array') return new Expr(infix(this.term, '@>', item));
    return new Expr(infix(item, '=', call('ANY', [this.term], this.term)));
  }

  /** `?`: whether a JSON object has a key. */
  hasKey(key: string): Test<T> {
    return new Expr(infix(this.#asJsonb('hasKey'), '?', parameter(key, ofType('text'))));
  }

  /** `#>`: the JSON at a path of keys and indexes. */
  json(...path: (string | number)[]): Expr<Json> {
    return new Expr(infix(this.#asJsonb('json'), '#>', pathOf(path), ofType('jsonb')));
  }

  /** `#>>`: the JSON at a path, as text. */
  jsonText(...path: (string | number)[]): Expr<string | null> {
    return new Expr(infix(this.#asJsonb('jsonText'), '#>>', pathOf(path), ofType('text')));
  }

  /** A type assertion that this is never NULL. Nothing checks it. */
  assumeNotNull(): Expr<NonNullable<T>> {
    return new Expr(this.term);
  }

  asc(options?: OrderOptions): Order {
    return new Order(this.term, false, options);
  }

  desc(options?: OrderOptions): Order {
    return new Order(this.term, true, options);
  }

  #compare(operator: string, other: unknown): Term {
    return other instanceof Expr
      ? compare(this.term, operator, other.term)
      : comparison(this.term, operator, other);
  }

  #connect(operator: 'AND' | 'OR', other: unknown): Term {
    return junction(operator, [
      this.term,
      rawTermOf(other, 'bool') ?? termOf(other, ofType('bool')),
    ]);
  }

  #calculate(operator: '+' | '-' | '*' | '/', other: unknown): Term {
    return calculate(
      this.term,
      operator,
      other instanceof Expr ? other.term : literalOperand(this.term, other),
    );
  }

  /** A part of a document need not pass the column's own codec. */
  #overlap(operator: string, other: unknown): Term {
    const like = isJson(this.term.type) ? ofType('jsonb') : this.term;
    mustOmitNothing({ ...like, origin: this.term.origin }, other);
    return infix(comparable(this.term), operator, cast(termOf(other, like), like));
  }

  #asJsonb(method: string): Term {
    if (!isJson(this.term.type)) throw needs(method, 'a json or jsonb value');
    return comparable(this.term);
  }
}

type Part<S> = S extends readonly unknown[]
  ? S
  : S extends object
    ? { readonly [K in keyof S]?: Part<S[K]> }
    : NonNullable<S>;

/** An expression as it is, and anything else as a parameter. */
export function termOf(value: unknown, like: TypeInfo): Term {
  return value instanceof Expr ? value.term : parameter(value, like);
}

export function operandOf(like: Term, value: unknown): Term {
  return value instanceof Expr ? value.term : valueOperand(like, value);
}

function needs(method: string, what: string): PoiError {
  return new PoiError('query_invalid', `${method}() needs ${what}.`);
}
