import { PoiError } from '../base/errors.js';
import { toStatement } from '../db/statement/statement.js';
import type { Table, TableLike, TableTypes } from '../values/table.js';
import { conditionOf, invoke } from './callback/invoke.js';
import { copy, copyText } from './copy/copy-in.js';
import type { Binding, Source } from './expr/scope.js';
import { bind, type Shape } from './expr/shape.js';
import type { Assignments, OnlyWritable, Predicate, RowColumns, Writable } from './expr/types.js';
import { type Joinable, type ShapeOf, sideOf } from './select/query.js';
import { selectTable } from './select/select.js';
import { setListOf, writableTable } from './write/assignments.js';
import { InsertInto } from './write/insert.js';
import { allRows, renderDelete, renderUpdate, type Update } from './write/render.js';
import { Returnable } from './write/returning.js';

/** The table that an UPDATE or a DELETE writes to, and the other tables that it reads. */
interface WriteTables {
  readonly table: Table;
  readonly target: Source;
  readonly others: readonly Source[];
  readonly rows: readonly Shape[];
  readonly bindings: readonly Binding[];
}

function tablesOf(source: unknown): WriteTables {
  const table = writableTable(source);
  const { from: target, shape } = selectTable(table);
  return { table, target, others: [], rows: [shape], bindings: [] };
}

function including(tables: WriteTables, other: unknown): WriteTables {
  const { from, shape } = sideOf(other, 'JOIN');
  return { ...tables, others: [...tables.others, from], rows: [...tables.rows, shape] };
}

/** Invokes a callback with the tables' columns. Returns the tables with its binding, and its result. */
function invokeWith(tables: WriteTables, callback: unknown): [WriteTables, unknown] {
  if (typeof callback !== 'function') return [tables, callback];
  const binding: Binding = Symbol();
  return [
    { ...tables, bindings: [...tables.bindings, binding] },
    invoke(
      callback as (...rows: Shape[]) => unknown,
      tables.rows.map((row) => bind(row, binding)),
      binding,
    ),
  ];
}

/** An UPDATE or a DELETE, which can't run until it has said which rows it is for. */
export class Unfiltered<Args extends readonly unknown[]> {
  /** @internal */
  protected readonly tables: WriteTables;
  readonly #set: Update['set'] | undefined;

  /** @internal */
  constructor(tables: WriteTables, set?: Update['set']) {
    this.tables = tables;
    this.#set = set;
  }

  /** @internal */
  [toStatement](): never {
    throw new PoiError(
      'query_invalid',
      'An update or a delete needs a where.\nFor every row, write where(allRows).',
    );
  }

  where(condition: ((...rows: Args) => Predicate) | typeof allRows): Returnable<Args> {
    if (condition !== allRows && typeof condition !== 'function') {
      throw new PoiError('query_invalid', 'where() takes a callback, or allRows.');
    }
    const [tables, result] = invokeWith(this.tables, condition);
    const where = condition === allRows ? [] : [conditionOf(result)];
    const set = this.#set;
    return new Returnable({
      ...tables,
      render(ending) {
        const write = { ...tables, where, ...ending };
        return set ? renderUpdate({ ...write, set }) : renderDelete(write);
      },
    });
  }
}

export class Updating<T extends TableTypes, Args extends readonly unknown[]> {
  readonly #tables: WriteTables;

  /** @internal */
  constructor(tables: WriteTables) {
    this.#tables = tables;
  }

  /** Another table or query to read. `where` says how its rows pair up with those to update. */
  from<S extends Joinable>(other: S): Updating<T, [...Args, ShapeOf<S>]> {
    return new Updating(including(this.#tables, other));
  }

  set<S extends Assignments<T['patch']>>(
    change: Assignments<T['patch']> | ((...rows: Args) => S & OnlyWritable<S, T['patch']>),
  ): Unfiltered<Args> {
    const [tables, fields] = invokeWith(this.#tables, change);
    return new Unfiltered(tables, setListOf(tables.table, fields));
  }
}

export class Deleting<Args extends readonly unknown[]> extends Unfiltered<Args> {
  /** Another table or query to read. `where` says how its rows pair up with those to delete. */
  using<S extends Joinable>(other: S): Deleting<[...Args, ShapeOf<S>]> {
    return new Deleting(including(this.tables, other));
  }
}

/**
 * INSERT, UPDATE, DELETE and COPY as the database has them. No validation or hook of a model runs, and a
 * violation is a `DatabaseError`.
 *
 * @example
 * await db.execute(unvalidated.update(User).set({ logins: 0 }).where((u) => u.age.lt(18)));
 */
export const unvalidated = {
  insert: <T extends Writable>(table: TableLike<T>): InsertInto<T> =>
    new InsertInto(writableTable(table)),
  update: <T extends Writable>(table: TableLike<T>): Updating<T, [RowColumns<T['row']>]> =>
    new Updating(tablesOf(table)),
  delete: <T extends Writable>(table: TableLike<T>): Deleting<[RowColumns<T['row']>]> =>
    new Deleting(tablesOf(table)),
  copy,
  copyText,
};
