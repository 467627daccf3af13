import { PoiError } from '../../base/errors.js';
import { quoteName, quoteText } from '../../base/quote.js';
import { numbered } from '../../base/words.js';
import { type CallbackWarning, emitWarnings } from '../../db/statement/callback-warning.js';
import type { SqlText, WithWarnings } from '../../db/statement/statement.js';
import type { Request } from '../../db/wire/exchange.js';
import type { Table } from '../../values/table.js';
import { explainOverflow } from './depth.js';

/** Unrendered SQL. Its aliases and parameter numbers are assigned when it is placed in a statement. */
export type Sql = (scope: Scope) => string;

/** An item of a FROM clause. */
export interface Source {
  /** What its alias is made from. */
  readonly name: string;
  readonly sql: Sql;
}

/**
 * Identifies one call of a query's callback. The columns passed to that call find their query by
 * it, which keeps them apart from those of the same query nested inside itself.
 */
export type Binding = symbol;

/** Made on first use, since few programs have any. */
let warnings: WeakMap<Binding, CallbackWarning> | undefined;

export function noteWarning(binding: Binding, warning: CallbackWarning): void {
  warnings ??= new WeakMap();
  if (!warnings.has(binding)) warnings.set(binding, warning);
}

/** The warnings about the callbacks that had these bindings. */
export function warningsOf(bindings: readonly Binding[]): CallbackWarning[] {
  return warnings ? bindings.flatMap((binding) => warnings?.get(binding) ?? []) : [];
}

/** A value on its way to the server. Placed twice, it is still one parameter. */
export interface Parameter {
  readonly text: string | null;
  /** An array or an object whose type only the server knows. `text` is a guess. */
  readonly structured?: unknown;
  /** Set if `text` omits part of the value. A write allows that, and a condition throws this error. */
  readonly omission?: (() => PoiError) | undefined;
}

/** What all scopes of one statement share. */
interface Rendering {
  readonly parameters: Map<Parameter, number>;
  readonly warnings: Set<CallbackWarning>;
  readonly tables: Table[];
  /** How many conditions are around the SQL that is being written. */
  conditions: number;
  /** A list of rows is being written, which may have more values than a statement has parameters. */
  inRows?: boolean;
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
  /** The scope that its queries can refer to. */
  readonly outside?: Scope;
}

const maxParameters = 65_535;
/** Leaves some parameters for the rest of the statement. */
const maxParametersInRows = 65_000;

/** What a piece of SQL can refer to, at its place in a statement. */
export class Scope {
  readonly #rendering: Rendering;
  readonly #with: WithClause;
  readonly #parent: Scope | undefined;
  readonly #bindings: readonly Binding[];
  readonly #aliases = new Map<Source, string>();
  /** The aliases of this query and of those around it. */
  #taken: ReadonlySet<string> | undefined;
  /** How often this query's columns have been read, and how often it has read an outer one's. */
  readonly #reads = { own: 0, outer: 0 };
  /** Above 0 while SQL of this query is being written into a query inside it. */
  #lent = 0;

  private constructor(
    rendering: Rendering,
    withClause: WithClause,
    parent?: Scope,
    bindings: readonly Binding[] = [],
  ) {
    this.#rendering = rendering;
    this.#with = withClause;
    this.#parent = parent;
    this.#bindings = bindings;
    this.#taken = parent ? parent.#taken : undefined;
  }

  static render(
    sql: Sql,
  ): SqlText & WithWarnings & Required<Pick<Request, 'structured' | 'tables'>> {
    const rendering: Rendering = {
      parameters: new Map(),
      warnings: new Set(),
      tables: [],
      conditions: 0,
    };
    let text: string;
    try {
      text = new Scope(rendering, { names: new Map(), definitions: [] }).statement(sql);
    } catch (error) {
      throw explainOverflow(error);
    }
    const parameters = [...rendering.parameters.keys()];
    if (parameters.length > maxParameters) {
      throw new PoiError(
        'query_invalid',
        `The statement has ${parameters.length} parameters, and PostgreSQL takes ${maxParameters}.\n` +
          'Pass a list as one array, or write rows with createMany.',
      );
    }
    return {
      text,
      values: parameters.map((parameter) => parameter.text),
      structured: parameters.map((parameter) => parameter.structured),
      warnings: [...rendering.warnings],
      tables: rendering.tables,
    };
  }

  /** The result of the public `toSql()` methods. */
  static toSql(sql: Sql): SqlText {
    const { text, values, warnings } = Scope.render(sql);
    emitWarnings(warnings);
    return { text, values };
  }

  /** A table's qualified name. The `db` that runs the statement may replace its schema, and its types'. */
  tableName(table: Table): string {
    const { tables } = this.#rendering;
    if (table.onSearchPath && !tables.includes(table)) tables.push(table);
    return quoteName(table.schema, table.name);
  }

  place(parameter: Parameter): string {
    const { parameters, conditions, inRows } = this.#rendering;
    if (parameter.omission && conditions > 0) throw parameter.omission();
    if (inRows && parameters.size >= maxParametersInRows && parameter.structured === undefined)
      return parameter.text === null ? 'NULL' : quoteText(parameter.text);
    const number = parameters.get(parameter) ?? parameters.size + 1;
    parameters.set(parameter, number);
    return `$${number}`;
  }

  /** The same SQL, as a list of rows. Once the parameters run out, its values are quoted constants. */
  static inRows(sql: Sql): Sql {
    return (scope) => {
      scope.#rendering.inRows = true;
      const text = sql(scope);
      scope.#rendering.inRows = false;
      return text;
    };
  }

  /** The same SQL, as a part of a condition. */
  static inCondition(sql: Sql): Sql {
    return (scope) => {
      scope.#rendering.conditions++;
      try {
        return sql(scope);
      } finally {
        scope.#rendering.conditions--;
      }
    };
  }

  /** SQL under a WITH clause of its own, if it needs one. */
  statement(sql: Sql): string {
    const clause: WithClause = { names: new Map(), definitions: [], outside: this };
    const text = sql(new Scope(this.#rendering, clause, this));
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
        const body = table.body(new Scope(this.#rendering, this.#with, outside));
        definitions.push(`${quoteName(name)} AS (${body})`);
      } catch (error) {
        names.delete(table);
        throw error;
      }
    }
    return quoteName(name);
  }

  /** A CTE as a FROM item. One that reads an outer query's columns gets a nested WITH clause. */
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
    const inner = new Scope(this.#rendering, this.#with, this, bindings);
    for (const warning of warningsOf(bindings)) this.#rendering.warnings.add(warning);
    const taken = new Set(this.#taken);
    for (const source of sources) {
      const alias = numbered(shortName(source.name, 't'), (candidate) => !taken.has(candidate));
      inner.#aliases.set(source, alias);
      taken.add(alias);
    }
    inner.#taken = taken;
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

  /** Renders an aggregate or a window function, and throws if SQL would attach it to another query. */
  aggregate(sql: Sql): string {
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
