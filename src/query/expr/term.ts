import { assertDefined } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { type TextCodec, unencodable, ValueFault } from '../../values/codec.js';
import { codecFor } from '../../values/codecs.js';
import { baseOf, castName, type SqlType, scalarName } from '../../values/sql-type.js';
import type { Table } from '../../values/table.js';
import type { Parameter, Sql } from './scope.js';
import { mustHoldNoExpression, omissionError, omittedPartIn } from './value-parts.js';

/** An expression with its types erased: what the renderer and the decoders work with. */
export interface Term {
  readonly sql: Sql;
  readonly type: SqlType;
  readonly codec: TextCodec;
  /** It needs parentheses as an operand. */
  readonly compound?: boolean;
  /** It only names a column, and so means the same in every clause of its query. */
  readonly plain?: boolean;
  /** Set if it holds a subquery's rows: the signature of their shape. */
  readonly nested?: string | undefined;
  /** The table column that it came from. */
  readonly origin?: { readonly table: Table; readonly field: string } | undefined;
}

/** What it takes to encode a value and to name it in errors. Any term will do. */
export type TypeInfo = Pick<Term, 'type' | 'codec' | 'origin'>;

export function ofType(type: SqlType): TypeInfo {
  return { type, codec: codecFor(type) };
}

/** Whether a term came from a column that is NOT NULL in its table. */
export function isNotNullColumn({ origin }: Term): boolean {
  return origin !== undefined && !origin.table.columns[origin.field]?.nullable;
}

export function operand({ sql, compound }: Pick<Term, 'sql' | 'compound'>): Sql {
  return compound ? (scope) => `(${sql(scope)})` : sql;
}

export function infix(
  left: Term,
  operator: string,
  right: Term,
  result: TypeInfo = ofType('bool'),
): Term {
  const [first, second] = [operand(left), operand(right)];
  const { type, codec } = result;
  return {
    type,
    codec,
    compound: true,
    sql: (scope) => `${first(scope)} ${operator} ${second(scope)}`,
  };
}

/** To SQL, nested rows are a text that is never NULL. */
export function mustBeFlat({ nested }: Term): void {
  if (!nested) return;
  throw new PoiError(
    'query_invalid',
    'The result of many() or optional() can only be selected.\nIn a condition or an expression, use exists() or scalar().',
  );
}

export function postfix(term: Term, operator: string): Term {
  mustBeFlat(term);
  return {
    ...ofType('bool'),
    compound: true,
    sql: (scope) => `${operand(term)(scope)} ${operator}`,
  };
}

export function listOf(terms: readonly Term[]): Sql {
  return (scope) => terms.map(({ sql }) => sql(scope)).join(', ');
}

export function call(name: string, terms: readonly Term[], { type, codec }: TypeInfo): Term {
  return { type, codec, sql: (scope) => `${name}(${listOf(terms)(scope)})` };
}

export function cast(term: Pick<Term, 'sql' | 'compound'>, { type, codec }: TypeInfo): Term {
  return { type, codec, sql: (scope) => `${operand(term)(scope)}::${castName(type)}` };
}

export function keyword(text: string, type: SqlType): Term {
  return { ...ofType(type), sql: () => text };
}

/** The SQL of an AND or an OR. It exposes its operands, so that a long chain needs no recursion. */
interface JunctionSql extends Sql {
  operator?: string;
  operands?: readonly Term[];
}

/** `AND` or `OR` over any number of conditions. */
export function junction(operator: 'AND' | 'OR', terms: readonly Term[]): Term {
  const [first] = terms;
  if (!first) return keyword(operator === 'AND' ? 'TRUE' : 'FALSE', 'bool');
  if (terms.length === 1) return first;
  const sql: JunctionSql = (scope) => {
    const texts: string[] = [];
    const waiting = terms.toReversed();
    for (let term = waiting.pop(); term; term = waiting.pop()) {
      const inner: JunctionSql = term.sql;
      if (inner.operator !== operator) texts.push(operand(term)(scope));
      else for (const each of assertDefined(inner.operands).toReversed()) waiting.push(each);
    }
    return texts.join(` ${operator} `);
  };
  sql.operator = operator;
  sql.operands = terms;
  return { ...ofType('bool'), compound: true, sql };
}

export function encodeAs(like: TypeInfo, value: unknown): string | null {
  if (typeof value === 'object') mustHoldNoExpression(value, describeValue(like));
  try {
    if (value === undefined)
      throw new ValueFault('is undefined.\nPass null for NULL, or leave the condition out');
    return value === null ? null : like.codec.encode(value);
  } catch (error) {
    throw unencodable(error, describeValue(like));
  }
}

function describeValue({ origin }: TypeInfo): string {
  return origin ? valueFor(origin.table, origin.field) : 'A value in the query';
}

/** A maker of the error for a value with `undefined` inside it, or undefined if it has none. */
export function omissionOf(like: TypeInfo, value: unknown): Parameter['omission'] {
  const omission = omittedPartIn(value, { intoInstances: !like.codec.custom });
  return omission && (() => omissionError(omission, describeValue(like)));
}

/** Refuses a search value that has an expression or `undefined` inside it. */
export function mustOmitNothing(like: TypeInfo, value: unknown): void {
  if (typeof value !== 'object') return;
  mustHoldNoExpression(value, describeValue(like));
  const omission = omissionOf(like, value);
  if (omission) throw omission();
}

/** How error messages name a value for a field. */
export function valueFor({ model }: Table, field: string): string {
  return `A value for ${model}.${field}`;
}

/** A parameter with no cast. The server infers its type from the context. */
export function textParameter(
  text: string | null,
  { type, codec }: TypeInfo,
  omission?: Parameter['omission'],
): Term {
  const parameter: Parameter = { text, omission };
  return { type, codec, sql: (scope) => scope.place(parameter) };
}

export function parameter(value: unknown, like: TypeInfo): Term {
  return textParameter(encodeAs(like, value), like, omissionOf(like, value));
}

/** Compares two terms, with the casts that some types need for that. */
export function compare(left: Term, operator: string, right: Term): Term {
  return infix(comparable(left), operator, comparable(right));
}

export function comparable(term: Term): Term {
  // json has no equality.
  if (scalarName(term.type) === 'json') return cast(term, ofType('jsonb'));
  const base = baseOf(term.type);
  if (typeof base === 'string') return term;
  if (base.kind === 'array' && scalarName(base.of) === 'json')
    return cast(term, ofType({ kind: 'array', of: 'jsonb' }));
  // A bare parameter would be an anonymous record, and a domain hides an enum's operators.
  const needsCast = base.kind === 'composite' || (base.kind === 'enum' && base !== term.type);
  return needsCast ? cast(term, term) : term;
}
