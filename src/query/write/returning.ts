import { PoiError } from '../../base/errors.js';
import {
  type Runnable,
  type SqlText,
  type Statement,
  toStatement,
} from '../../db/statement/statement.js';
import type { Table } from '../../values/table.js';
import { invoke } from '../callback/invoke.js';
import { type Binding, type CommonTable, Scope, type Sql } from '../expr/scope.js';
import { bind, decoderOf, type Shape, termsOf } from '../expr/shape.js';
import { listOf } from '../expr/term.js';
import type { RowOf, Selectable } from '../expr/types.js';
import { Query } from '../select/query.js';
import { named, renderSelect, selectOver } from '../select/select.js';
import { commonSource } from '../select/sources.js';

/** A statement that writes. It gives rows only if it has a `returning`. */
export class Write<Row> implements Runnable<Row> {
  declare readonly writes: 'A ReadDb cannot run a write';
  readonly #sql: Sql;
  readonly #shape: Shape;

  /** @internal */
  constructor(sql: Sql, shape: Shape = {}) {
    this.#sql = sql;
    this.#shape = shape;
  }

  toSql(): SqlText {
    return Scope.toSql(this.#sql);
  }

  [toStatement](): Statement<Row> {
    const decode = decoderOf(this.#shape);
    return { ...Scope.render(this.#sql), decode: (row) => decode(row) as Row };
  }

  /** @internal */
  static after<Row>(first: CommonTable, next: unknown): Write<Row> {
    if (!(next instanceof Write || next instanceof Query))
      throw new PoiError('query_invalid', 'chain() must return a write or a query.');
    const [sql, shape] =
      next instanceof Write ? [next.#sql, next.#shape] : [renderSelect(next.node), next.node.shape];
    const both: Sql = (scope) => {
      // Naming it puts it in the WITH clause, where it runs whether or not the next reads its rows.
      scope.nameOf(first);
      return sql(scope);
    };
    return new Write(both, shape);
  }
}

/** A write that has all but its RETURNING. */
export interface PendingWrite {
  readonly table: Table;
  /** What its callbacks take. */
  readonly rows: readonly Shape[];
  readonly bindings: readonly Binding[];
  render(ending: { readonly bindings: readonly Binding[]; readonly returning?: Sql }): Sql;
}

/** A write that can run as it is, or be given a `returning`. */
export class Returnable<Args extends readonly unknown[]> extends Write<never> {
  readonly #write: PendingWrite;

  /** @internal */
  constructor(write: PendingWrite) {
    super(write.render({ bindings: write.bindings }));
    this.#write = write;
  }

  returning<S extends Selectable>(shape: (...rows: Args) => S): Returning<S> {
    const binding: Binding = Symbol();
    const rows = this.#write.rows.map((row) => bind(row, binding)) as unknown as Args;
    return new Returning(this.#write, binding, invoke(shape, rows, binding) as Shape);
  }
}

/** A write that gives rows. */
export class Returning<S> extends Write<RowOf<S>> {
  readonly #table: CommonTable;
  readonly #rows: Query<[S]>;

  /** @internal */
  constructor(write: PendingWrite, binding: Binding, shape: Shape) {
    const bindings = [...write.bindings, binding];
    super(write.render({ bindings, returning: listOf(termsOf(shape)) }), shape);
    const { names, list } = named(termsOf(shape));
    this.#table = { name: write.table.name, body: write.render({ bindings, returning: list }) };
    this.#rows = new Query(selectOver(commonSource(this.#table), shape, names));
  }

  /**
   * This write and another statement, which can read its rows, as one.
   *
   * @example
   * unvalidated.delete(Job).where((j) => j.done).returning((j) => ({ name: j.name }))
   *   .chain((moved) => unvalidated.insert(DoneJob).from(moved));
   */
  chain<Row>(next: (rows: Query<[S]>) => Runnable<Row>): Write<Row> {
    return Write.after(this.#table, next(this.#rows));
  }
}
