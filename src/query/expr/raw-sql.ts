// The parts of an expression that are neither expressions nor values: raw SQL and subqueries.

import type { Sql } from './scope.js';
import { ofType, type Term } from './term.js';
import { Tracked } from './usage.js';

/** A fragment of SQL, which has no type of its own. */
export class RawSql extends Tracked {
  readonly #sql: Sql;
  declare private readonly handWritten: true;

  /** @internal */
  constructor(sql: Sql) {
    super(true);
    this.#sql = sql;
  }

  /** @internal */
  get sql(): Sql {
    Tracked.use(this);
    return this.#sql;
  }

  /** @internal */
  get subject(): string {
    return 'An sql fragment';
  }
}

export function rawTermOf(value: unknown, type: string): Term | undefined {
  return value instanceof RawSql ? { ...ofType(type), sql: value.sql, compound: true } : undefined;
}

export const toSubquery = Symbol('toSubquery');

export declare const rowType: unique symbol;

/** A query, as a part of another statement. */
export interface Subquery<Row> {
  /** For the compiler only. Comparing just this member keeps type errors short. */
  readonly [rowType]: Row;
  /** @internal */
  [toSubquery](): Sql;
}

export function isSubquery(value: unknown): value is Subquery<unknown> {
  return typeof value === 'object' && value !== null && toSubquery in value;
}
