import { isRecord } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import type { Table, TableTypes } from '../../values/table.js';
import { invoke, invokeCondition } from '../callback/invoke.js';
import { Expr } from '../expr/expr.js';
import { type Binding, Scope, type Source } from '../expr/scope.js';
import { bind, type Shape } from '../expr/shape.js';
import type { Assignments, OnlyWritable, Predicate, RowColumns, UniqueKey } from '../expr/types.js';
import { valuesList } from '../select/literal-rows.js';
import { type Query, selectOf } from '../select/query.js';
import { columnsIn, renderSelect, selectTable } from '../select/select.js';
import {
  assignable,
  assignmentsOf,
  firstVersions,
  setListOf,
  writableColumn,
} from './assignments.js';
import type { InsertFaults } from './insertable.js';
import { type Insert, renderInsert, uniqueKeyOf } from './render.js';
import { type PendingWrite, Returnable } from './returning.js';

/** An INSERT that lacks its rows. */
export class InsertInto<T extends TableTypes> {
  readonly #table: Table;

  /** @internal */
  constructor(table: Table) {
    this.#table = table;
  }

  /** A field that a row leaves out gets its DEFAULT. */
  values(rows: Assignments<T['insert']> | readonly Assignments<T['insert']>[]): Inserting<T> {
    const versions = firstVersions(this.#table);
    const given = [rows]
      .flat()
      .map((row) => new Map([...versions, ...assignmentsOf(this.#table, row)]));
    const fields = [...new Set(given.flatMap((row) => [...row.keys()]))];
    return this.#inserting(
      fields,
      Scope.inRows(valuesList(given.map((row) => fields.map((field) => row.get(field))))),
    );
  }

  /** The rows of a query that selects an object of fields. */
  from<Args extends readonly unknown[]>(
    query: [InsertFaults<Args, T['insert']>] extends [never]
      ? Query<Args>
      : InsertFaults<Args, T['insert']>,
  ): Inserting<T> {
    const select = selectOf(query);
    const { shape } = select;
    if (
      !isRecord(shape) ||
      shape instanceof Expr ||
      !Object.values(shape).every((part) => part instanceof Expr)
    ) {
      throw new PoiError(
        'query_invalid',
        `To be inserted, a query must select an object of ${this.#table.model}'s fields.`,
      );
    }
    const fields = Object.entries(shape).map(([field, part]) => [
      field,
      new Expr(assignable((part as Expr<unknown>).term, writableColumn(this.#table, field))),
    ]);
    const versions = firstVersions(this.#table).map(([field, term]) => [field, new Expr(term)]);
    // A new object has no outer join's null marker, which would be one more column.
    const inserted = Object.fromEntries([...versions, ...fields]);
    return this.#inserting(Object.keys(inserted), renderSelect({ ...select, shape: inserted }));
  }

  #inserting(fields: readonly string[], rows: Insert['rows']): Inserting<T> {
    const { from: target, shape } = selectTable(this.#table);
    return new Inserting({ table: this.#table, target, fields, rows }, shape);
  }
}

function pendingInsert(insert: Insert, row: Shape): PendingWrite {
  const { table, bindings = [] } = insert;
  return {
    table,
    rows: [row],
    bindings,
    render: (ending) => renderInsert({ ...insert, ...ending }),
  };
}

type Both<T extends TableTypes> = [stored: RowColumns<T['row']>, proposed: RowColumns<T['row']>];

/** An INSERT that can run. */
export class Inserting<T extends TableTypes> extends Returnable<[RowColumns<T['row']>]> {
  readonly #insert: Insert;
  readonly #row: Shape;

  /** @internal */
  constructor(insert: Insert, row: Shape) {
    super(pendingInsert(insert, row));
    this.#insert = insert;
    this.#row = row;
  }

  /** `ON CONFLICT DO NOTHING`: on that unique key, or on any. */
  onConflictSkip(key?: UniqueKey<T>): Returnable<[RowColumns<T['row']>]> {
    const onConflict = key === undefined ? {} : { key: uniqueKeyOf(this.#insert.table, key) };
    return new Returnable(pendingInsert({ ...this.#insert, onConflict }, this.#row));
  }

  /** `ON CONFLICT DO UPDATE` */
  onConflictUpdate<S extends Assignments<T['patch']>>(
    key: UniqueKey<T>,
    set: (...rows: Both<T>) => S & OnlyWritable<S, T['patch']>,
    where?: (...rows: Both<T>) => Predicate,
  ): Returnable<[RowColumns<T['row']>]> {
    const { table } = this.#insert;
    const binding: Binding = Symbol();
    const excluded: Source = { name: 'excluded', sql: () => '' };
    const rows = [this.#row, columnsIn(excluded, table)].map((row) =>
      bind(row, binding),
    ) as unknown as Both<T>;
    const update = {
      excluded,
      set: setListOf(table, invoke(set, rows, binding)),
      where: where && invokeCondition(where, rows, binding),
    };
    const onConflict = { key: uniqueKeyOf(table, key), update };
    return new Returnable(
      pendingInsert({ ...this.#insert, bindings: [binding], onConflict }, this.#row),
    );
  }
}
