import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isRecord } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import {
  type Readable,
  type SqlText,
  type Statement,
  toStatement,
} from '../db/statement/statement.js';
import { isStructured, untyped } from '../db/statement/untyped.js';
import { undecodable } from '../values/codec.js';
import { parseWith } from '../values/custom.js';
import { jsonNull } from '../values/json.js';
import { isColumn, isTable, tableOf } from '../values/table.js';
import { type CastTypes, castType } from './expr/cast-types.js';
import { Expr } from './expr/expr.js';
import { Order, orderList } from './expr/order.js';
import { isSubquery, RawSql, toSubquery } from './expr/raw-sql.js';
import { type Parameter, Scope, type Sql } from './expr/scope.js';
import { cast, encodeAs, ofType, omissionOf, operand, parameter } from './expr/term.js';
import { builtBy } from './expr/usage.js';

/** SQL written by hand: a statement to run, or a part of another. */
export class Fragment<Row = Record<string, unknown>> extends RawSql implements Readable<Row> {
  readonly #refine: (row: Record<string, unknown>) => Row;

  /** @internal */
  constructor(sql: Sql, refine: (row: Record<string, unknown>) => Row = (row) => row as Row) {
    super(sql);
    this.#refine = refine;
  }

  /** The same statement, with each row checked and typed by a Standard Schema. */
  checked<Output>(schema: StandardSchemaV1<unknown, Output>): Fragment<Output> {
    return new Fragment(this.sql, (row) => {
      try {
        return parseWith(schema, row);
      } catch (error) {
        throw undecodable(error, 'A row of the result');
      }
    });
  }

  /** As an expression of a named type, or of the same type as another expression. */
  cast<Name extends keyof CastTypes>(type: Name): Expr<CastTypes[Name] | null>;
  cast<T>(like: Expr<T>): Expr<T | null>;
  cast(type: string | Expr<unknown>): Expr<unknown> {
    return new Expr(
      cast({ sql: this.sql, compound: true }, type instanceof Expr ? type.term : castType(type)),
    );
  }

  toSql(): SqlText {
    return Scope.toSql(this.sql);
  }

  [toStatement](): Statement<Row> {
    return { ...Scope.render(this.sql), refine: this.#refine };
  }
}

/** In raw SQL, `@>` and `<@` are the only sign that a value is used in a condition. */
function isBesideContainment(before = '', after = ''): boolean {
  return /(?:@>|<@)[\s(]*$/.test(before) || /^(?:::\w+)?[\s)]*(?:@>|<@)/.test(after);
}

/**
 * One-off SQL. Values become parameters. Fragments, queries, tables, models, columns and orders
 * become SQL. Rows have camelCase keys, and values decoded by their types.
 *
 * @example
 * await db.one(sql<{ count: string }>`select count(*) from users where email = ${email}`);
 */
export function sql<Row = Record<string, unknown>>(
  strings: TemplateStringsArray,
  ...values: unknown[]
): Fragment<Row> {
  if (!Array.isArray(strings?.raw)) {
    throw new PoiError(
      'query_invalid',
      'sql is a template tag, and was called as a function.\nWrite sql`select ...`.',
    );
  }
  // JavaScript can't read an escape such as \1, which SQL's regular expressions use.
  const texts = strings.raw.map((raw, index) => strings[index] ?? raw);
  // A comment at the end must not swallow what follows the fragment.
  if (/--[^\n]*$/.test(texts.at(-1) ?? '')) texts.push('\n');
  const parts = values.map((value, index) =>
    isStructured(value) && isBesideContainment(texts[index], texts[index + 1])
      ? Scope.inCondition(interpolate(value))
      : interpolate(value),
  );
  const whole: Sql = (scope) =>
    texts.map((text, index) => `${text}${parts[index]?.(scope) ?? ''}`).join('');
  return builtBy(strings.raw, new Fragment(whole));
}

/** A quoted name, or the parts of a qualified one. */
sql.identifier = (...parts: [string, ...string[]]): Fragment => {
  if (parts.some((part) => typeof part !== 'string' || part === '' || part.includes('\0'))) {
    throw new PoiError(
      'value_invalid',
      'An identifier must be a string that is not empty and holds no NUL.',
    );
  }
  return builtBy('sql.identifier', new Fragment(() => quoteName(...parts)));
};

/** Values or fragments in a row, with commas or another fragment between them. */
sql.join = (
  items: readonly unknown[],
  separator: Fragment<unknown> = new Fragment(() => ', '),
): Fragment => {
  if (!(separator instanceof Fragment)) {
    throw new PoiError(
      'query_invalid',
      'The separator of sql.join must be a fragment.\nWrite sql` and `.',
    );
  }
  const parts = items.map(interpolate);
  const between = separator.sql;
  return builtBy(
    'sql.join',
    new Fragment((scope) => parts.map((part) => part(scope)).join(between(scope))),
  );
};

/** A value as JSON. Without this, a string is taken for JSON's text, and null for SQL's NULL. */
sql.json = (value: unknown): Fragment => {
  return builtBy(
    'sql.json',
    new Fragment(parameter(value === null ? jsonNull : value, ofType('jsonb')).sql),
  );
};

function interpolate(value: unknown): Sql {
  if (value instanceof Fragment) return value.sql;
  if (value instanceof Expr) return operand(value.term);
  if (value instanceof Order) return orderList([value]);
  if (isSubquery(value)) return (scope) => `(${scope.statement(value[toSubquery]())})`;
  if (isTable(value)) return (scope) => scope.tableName(tableOf(value));
  if (isColumn(value)) return () => quoteName(value.name);
  // Any other object is sent as JSON, and these would arrive as `{}`.
  if (isRecord(value) && (toStatement in value || typeof value.then === 'function')) {
    throw new PoiError(
      'query_invalid',
      "A promise, a write, an SQL file or a knex builder can't be a part of sql`...`.\nAwait or run it first, and pass its result.",
    );
  }
  const like = { type: 'unknown', codec: untyped };
  const text = encodeAs(like, value);
  const loose: Parameter = isStructured(value)
    ? { text, structured: value, omission: omissionOf(like, value) }
    : { text };
  return (scope) => scope.place(loose);
}
