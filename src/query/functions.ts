import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import type { Unbranded } from '../values/key.js';
import { conditionOf } from './callback/invoke.js';
import { isInt4, widestOf } from './expr/arithmetic.js';
import { type CastTypes, castType } from './expr/cast-types.js';
import { Expr, type Operand, operandOf, termOf } from './expr/expr.js';
import { call, cast, ofType, parameter, type Term, type TypeInfo } from './expr/term.js';
import type { Predicate } from './expr/types.js';
import { builtBy } from './expr/usage.js';

type Constant = string | number | boolean | bigint | Date;

/** The type that holds all of some values from the program. */
function typeHolding(constants: readonly unknown[]): TypeInfo {
  const [first] = constants.filter((each) => each !== null);
  if (typeof first === 'number')
    return ofType(
      constants.every((each) => each === null || isInt4(Number(each))) ? 'int4' : 'float8',
    );
  if (typeof first === 'bigint') return ofType({ kind: 'int8', as: 'bigint' });
  return ofType(
    typeof first === 'boolean' ? 'bool' : first instanceof Date ? 'timestamptz' : 'text',
  );
}

/** A value from the program as an expression. */
export function literal<T extends Constant>(
  value: T,
): Expr<T extends boolean ? boolean : Unbranded<T>> {
  const like = typeHolding([value]);
  return builtBy('literal', new Expr(cast(parameter(value, like), like)));
}

type Branch<T> = T | Expr<T>;

/** What a later branch of a CASE may return, when an earlier one returns `T`. */
type Alike<T> =
  | ([NonNullable<T>] extends [never]
      ? Constant
      : NonNullable<T> extends boolean
        ? boolean
        : Unbranded<NonNullable<T>>)
  | T
  | null;

/** A CASE that still lacks its end. */
export class Case<T> {
  readonly #branches: readonly { readonly condition: Term; readonly result: unknown }[];

  /** @internal */
  constructor(branches: readonly { readonly condition: Term; readonly result: unknown }[]) {
    this.#branches = branches;
  }

  when<const U extends Alike<T>>(condition: Predicate, result: Branch<U>): Case<T | U> {
    return new Case([...this.#branches, { condition: conditionOf(condition), result }]);
  }

  otherwise<const U extends Alike<T>>(result: Branch<U>): Expr<T | U> {
    const results = [...this.#branches.map((branch) => branch.result), result];
    const like: Term | undefined = results.find((each) => each instanceof Expr)?.term;
    const terms = results.map((each) => {
      const term = like ? operandOf(like, each) : parameter(each, typeHolding(results));
      return each instanceof Expr ? term : cast(term, term);
    });
    const widest = widestOf(like ?? assertDefined(terms[0]), ...terms);
    const sql: Term['sql'] = (scope) => {
      const branches = this.#branches.map(
        ({ condition }, index) => `WHEN ${condition.sql(scope)} THEN ${terms[index]?.sql(scope)}`,
      );
      return `CASE ${branches.join(' ')} ELSE ${terms.at(-1)?.sql(scope)} END`;
    };
    return builtBy('otherwise', new Expr({ ...widest, sql }));
  }
}

/**
 * SQL's CASE.
 *
 * @example
 * from(User).select((u) => when(u.age.lt(18), 'minor').otherwise('adult'));
 */
export function when<const T>(condition: Predicate, result: Branch<T>): Case<T> {
  return new Case([{ condition: conditionOf(condition), result }]);
}

type TypeName = keyof CastTypes;

/**
 * A function of the database, for use in queries. Its result may be null, unless you say otherwise
 * with `assumeNotNull`.
 *
 * @param name A name, or a schema and a name.
 * @example
 * const similarity = defineFunction('similarity', ['text', 'text'], 'float4');
 */
export function defineFunction<
  const Parameters extends readonly TypeName[],
  Result extends TypeName,
>(
  name: string | readonly [schema: string, name: string],
  parameters: Parameters,
  result: Result,
): (
  ...operands: { [K in keyof Parameters]: Operand<CastTypes[Parameters[K]]> | null }
) => Expr<CastTypes[Result] | null> {
  const types = parameters.map(castType);
  const returned = castType(result);
  return (...operands) => {
    if (operands.length !== types.length)
      throw new PoiError(
        'query_invalid',
        `${[name].flat().join('.')}() takes ${types.length} arguments.`,
      );
    const terms = types.map((like, index) => cast(termOf(operands[index], like), like));
    // The cast enforces the declared type: a function that returns another is converted or fails.
    return new Expr(cast(call(quoteName(...[name].flat()), terms, returned), returned));
  };
}
