import { quoteName } from '../base/quote.js';
import { columnOf, type Table } from '../values/table.js';
import type { Binding, Source, Sql } from './scope.js';
import { aliased, listOf } from './select.js';
import { junction, type Term } from './term.js';

/** The table that a statement writes to, and what the statement gives back. */
interface Write {
  readonly table: Table;
  readonly target: Source;
  readonly bindings?: readonly Binding[];
  readonly returning?: readonly Term[] | undefined;
}

/** Values by field. Undefined stands for DEFAULT. */
export type Assignments = ReadonlyMap<string, Term | undefined>;

export interface Insert extends Write {
  readonly fields: readonly string[];
  /** A VALUES list or a query. Without fields, each of its rows is all defaults. */
  readonly rows: Sql;
  readonly onConflict?:
    | {
        /** Any unique constraint, if absent. */
        readonly fields?: readonly string[] | undefined;
        /** Without it, the row is skipped. */
        readonly set?: Assignments | undefined;
      }
    | undefined;
}

export interface Update extends Write {
  readonly set: Assignments;
  readonly from?: readonly Source[];
  readonly where: readonly Term[];
}

export interface Delete extends Write {
  readonly using?: readonly Source[];
  readonly where: readonly Term[];
}

export function valuesList(rows: readonly (readonly (Term | undefined)[])[]): Sql {
  return (scope) => {
    // VALUES can't have empty rows, but a query can.
    if (rows[0]?.length === 0) return `SELECT FROM pg_catalog.generate_series(1, ${rows.length})`;
    return `VALUES ${rows.map((row) => `(${row.map((term) => term?.sql(scope) ?? 'DEFAULT').join(', ')})`).join(', ')}`;
  };
}

export function renderInsert(insert: Insert): Sql {
  const { table, target, fields, rows, onConflict } = insert;
  const columns = (list: readonly string[] = []) =>
    list.length > 0 && `(${list.map((field) => nameOf(table, field)).join(', ')})`;
  return statement(insert, [], (scope) => [
    `INSERT INTO ${aliased(target)(scope)}`,
    columns(fields),
    rows(scope),
    onConflict && 'ON CONFLICT',
    columns(onConflict?.fields),
    onConflict &&
      (onConflict.set ? `DO UPDATE ${setClause(table, onConflict.set)(scope)}` : 'DO NOTHING'),
  ]);
}

export function renderUpdate(update: Update): Sql {
  const { table, target, set, from = [], where } = update;
  return statement(update, from, (scope) => [
    `UPDATE ${aliased(target)(scope)}`,
    setClause(table, set)(scope),
    from.length > 0 && `FROM ${from.map((source) => aliased(source)(scope)).join(', ')}`,
    where.length > 0 && `WHERE ${junction('AND', where).sql(scope)}`,
  ]);
}

export function renderDelete(removal: Delete): Sql {
  const { target, using = [], where } = removal;
  return statement(removal, using, (scope) => [
    `DELETE FROM ${aliased(target)(scope)}`,
    using.length > 0 && `USING ${using.map((source) => aliased(source)(scope)).join(', ')}`,
    where.length > 0 && `WHERE ${junction('AND', where).sql(scope)}`,
  ]);
}

type Clauses = (...scope: Parameters<Sql>) => (string | false | undefined)[];

function statement(
  { target, bindings, returning }: Write,
  others: readonly Source[],
  clauses: Clauses,
): Sql {
  return (outer) => {
    const scope = outer.open([target, ...others], bindings);
    // RETURNING needs a column, and a table need not have any.
    const all = [...clauses(scope), returning && `RETURNING ${listOf(returning)(scope) || 'NULL'}`];
    return all.filter(Boolean).join(' ');
  };
}

function setClause(table: Table, set: Assignments): Sql {
  return (scope) =>
    `SET ${Array.from(set, ([field, term]) => `${nameOf(table, field)} = ${term?.sql(scope) ?? 'DEFAULT'}`).join(', ')}`;
}

function nameOf(table: Table, field: string): string {
  return quoteName(columnOf(table, field).name);
}
