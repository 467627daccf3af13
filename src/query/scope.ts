import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import { numbered } from '../base/words.js';
import type { SqlText } from '../db/statement.js';

/** A piece of SQL. Only when it is placed in a statement do its aliases and parameters get names. */
export type Sql = (scope: Scope) => string;

/** An item of a FROM clause. */
export interface Source {
  /** What its alias is made from. */
  readonly name: string;
  readonly sql: Sql;
}

/**
 * Stands for one call of a query's callback. The columns given to that call find their query by
 * it, and so stay apart from those of the same query nested inside itself.
 */
export type Binding = symbol;

/** A value on its way to the server. Placed twice, it is still one parameter. */
export interface Parameter {
  readonly text: string | null;
  /** An array or an object whose type only the server knows. `text` is a guess. */
  readonly structured?: unknown;
}

/** A query in a WITH clause. It is written once, at the top, wherever and however often it is used. */
export interface CommonTable {
  readonly name: string;
  readonly body: Sql;
  readonly recursive?: boolean;
}

/** The WITH clause that is being gathered. A table is defined after those that it uses. */
interface WithClause {
  readonly names: Map<CommonTable, string>;
  readonly definitions: string[];
  /** What its tables can refer to. */
  readonly outside?: Scope;
}

const mostParameters = 65_535;

/** What a piece of SQL can refer to, at its place in a statement. */
export class Scope {
  readonly #parameters: Map<Parameter, number>;
  readonly #with: WithClause;
  readonly #parent: Scope | undefined;
  readonly #bindings: readonly Binding[];
  readonly #aliases = new Map<Source, string>();
  /** How often this query's columns have been read, and how often it has read an outer one's. */
  readonly #reads = { own: 0, outer: 0 };
  /** Above 0 while SQL of this query is being written into a query inside it. */
  #lent = 0;

  private constructor(
    parameters: Map<Parameter, number>,
    withClause: WithClause,
    parent?: Scope,
    bindings: readonly Binding[] = [],
  ) {
    this.#parameters = parameters;
    this.#with = withClause;
    this.#parent = parent;
    this.#bindings = bindings;
  }

  static render(sql: Sql): SqlText & { readonly structured: readonly unknown[] } {
    const scope = new Scope(new Map(), { names: new Map(), definitions: [] });
    const text = scope.statement(sql);
    if (scope.#parameters.size > mostParameters) {
      throw new PoiError(
        'query_invalid',
        `The statement has ${scope.#parameters.size} parameters, and PostgreSQL takes ${mostParameters}.\n` +
          'Pass a list as one array, or write rows with createMany.',
      );
    }
    const parameters = [...scope.#parameters.keys()];
    return {
      text,
      values: parameters.map((parameter) => parameter.text),
      structured: parameters.map((parameter) => parameter.structured),
    };
  }

  /** What a user is shown of a statement. */
  static toSql(sql: Sql): SqlText {
    const { text, values } = Scope.render(sql);
    return { text, values };
  }

  place(parameter: Parameter): string {
    const number = this.#parameters.get(parameter) ?? this.#parameters.size + 1;
    this.#parameters.set(parameter, number);
    return `$${number}`;
  }

  /** SQL under a WITH clause of its own, if it needs one. */
  statement(sql: Sql): string {
    const clause: WithClause = { names: new Map(), definitions: [], outside: this };
    const text = sql(new Scope(this.#parameters, clause, this));
    if (clause.definitions.length === 0) return text;
    const recursive = [...clause.names.keys()].some((table) => table.recursive);
    return `WITH ${recursive ? 'RECURSIVE ' : ''}${clause.definitions.join(', ')} ${text}`;
  }

  nameOf(table: CommonTable): string {
    const { names, definitions, outside } = this.#with;
    let name = names.get(table);
    if (name === undefined) {
      // The prefix keeps it from hiding a table that a fragment names.
      name = numbered(
        `with_${shortName(table.name, 'rows')}`,
        (candidate) => ![...names.values()].includes(candidate),
      );
      names.set(table, name);
      try {
        const body = table.body(new Scope(this.#parameters, this.#with, outside));
        definitions.push(`${quoteName(name)} AS (${body})`);
      } catch (error) {
        names.delete(table);
        throw error;
      }
    }
    return quoteName(name);
  }

  /** As an item of FROM. One that uses the columns of an outer query can't stand at the top. */
  sourceOf(table: CommonTable): string {
    try {
      return this.nameOf(table);
    } catch (error) {
      if (!(error instanceof OutOfScope) || this.#with.outside === this.#parent) throw error;
      return `(${(this.#parent ?? this).statement((scope) => `SELECT * FROM ${scope.nameOf(table)}`)})`;
    }
  }

  /** The scope inside a query. */
  open(sources: readonly Source[], bindings: readonly Binding[] = []): Scope {
    const inner = new Scope(this.#parameters, this.#with, this, bindings);
    for (const source of sources) {
      inner.#aliases.set(
        source,
        numbered(shortName(source.name, 't'), (alias) => !inner.#uses(alias)),
      );
    }
    return inner;
  }

  /** SQL that belongs to the query whose callback had `binding`, from there or from a query inside it. */
  within(binding: Binding, sql: Sql): string {
    const owner = this.#ownerOf(binding);
    owner.#reads.own++;
    if (owner === this) return sql(this);
    this.#reads.outer++;
    owner.#lent++;
    try {
      return sql(owner);
    } finally {
      owner.#lent--;
    }
  }

  /** An aggregate or a window function. SQL gives it to a query by where it stands and what it reads. */
  overRows(sql: Sql): string {
    const { own, outer } = this.#reads;
    const text = sql(this);
    if (this.#lent === 0 && (this.#reads.own > own || this.#reads.outer === outer)) return text;
    throw new PoiError(
      'query_invalid',
      'An aggregate or a window function over the rows of one query was used inside another.\nSelect it first, and use it in a later select.',
    );
  }

  aliasOf(source: Source): string {
    const alias = this.#aliases.get(source);
    if (alias === undefined) throw new OutOfScope();
    return quoteName(alias);
  }

  #ownerOf(binding: Binding): Scope {
    if (this.#bindings.includes(binding)) return this;
    if (this.#parent) return this.#parent.#ownerOf(binding);
    throw new OutOfScope();
  }

  #uses(alias: string): boolean {
    return (
      [...this.#aliases.values()].includes(alias) ||
      (this.#parent ? this.#parent.#uses(alias) : false)
    );
  }
}

/** PostgreSQL cuts names at 63 bytes, which could make two that were numbered apart the same. */
export function shortName(name: string, otherwise: string): string {
  return /^[ -~]{1,50}$/.test(name) ? name : otherwise;
}

class OutOfScope extends PoiError {
  constructor() {
    super(
      'query_invalid',
      'A column was used outside the query that it belongs to.\n' +
        "Use a callback's columns only in what that callback returns.",
    );
  }
}
