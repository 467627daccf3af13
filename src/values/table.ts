import { isRecord, memoize, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import type { Check } from './check.js';
import type { TextCodec } from './codec.js';
import { codecFor } from './codecs.js';
import { type ColumnCodec, withCustomCodec } from './custom.js';
import { isJson, type SqlType } from './sql-type.js';

/** The types that belong to a table. A view has only a row, and a table may have no key. */
export interface TableTypes {
  readonly row: object;
  readonly insert?: object;
  readonly patch?: object;
  readonly key?: unknown;
  /** A union of the field lists, as tuples, that an upsert can go by. */
  readonly unique?: readonly string[];
  /** A union of the constraints' names. */
  readonly constraint?: string;
  /** A union of the fields whose values the server may work out as it inserts a row. */
  readonly computed?: string;
  readonly relations?: object;
}

/** A row of any table, by field. */
export type AnyRow = Record<string, unknown>;

declare const types: unique symbol;

/**
 * What poi read about a table or a view. It is plain data, which users commit in `autogen/`, so
 * the format may grow but never change.
 */
export interface Table<T extends TableTypes = TableTypes> {
  readonly schema: string;
  readonly name: string;
  /** The row type's name, for messages. */
  readonly model: string;
  /** Its migration names no schema, so a URL or `withSchema` can choose another one. */
  readonly onSearchPath?: boolean;
  /** The other schemas whose table of this name has a model too. */
  readonly namesakes?: readonly string[];
  readonly view?: boolean;
  readonly partitioned?: boolean;
  /** By field. */
  readonly columns: ColumnsOf<T['row']>;
  readonly primaryKey?: readonly string[];
  /** By name. */
  readonly constraints?: Readonly<Record<string, Constraint>>;
  readonly relations?: Readonly<Record<string, TableRelation>>;
  /** The field that the `updated_at` trigger renews on every update. */
  readonly updatedAt?: string;
  /** The writes in which a trigger or a rule may change a row before its constraints are checked. */
  readonly rewritesRows?: readonly ('insert' | 'update')[];
  readonly [types]?: T;
}

export interface Column {
  readonly name: string;
  readonly type: SqlType;
  readonly nullable?: boolean;
  /** A constant in its text form, or `true` where only the server can work the value out. */
  readonly default?: string | true;
  readonly readOnly?: boolean;
  /** The server works it out from the row's other columns, so a COPY leaves it out. */
  readonly generated?: boolean;
  /** Of a generated column: its SQL, and the fields that this reads. */
  readonly expression?: { readonly sql: string; readonly fields: readonly string[] };
  /** An optimistic lock: poi advances it on every update. */
  readonly version?: boolean;
  readonly codec?: ColumnCodec;
}

export interface Constraint {
  readonly kind: 'unique' | 'foreignKey' | 'check' | 'exclusion';
  readonly fields: readonly string[];
  /** Of a unique index: the fields that it holds as `lower(field)`. */
  readonly caseless?: readonly string[];
  /** Of a unique index: rows can be equal in its fields, because it has a WHERE or another expression. */
  readonly partial?: boolean;
  /** Of a valid partial index: the SQL of its keys and its WHERE, and all fields that these read. */
  readonly index?: {
    readonly keys: readonly string[];
    readonly where?: string;
    readonly fields: readonly string[];
  };
  readonly nullsNotDistinct?: boolean;
  readonly deferrable?: boolean;
  readonly check?: Check;
}

export interface TableRelation {
  /** A function, because tables refer to each other in cycles. */
  readonly table: () => Table;
  /** Pairs of this table's field and the other's. */
  readonly on: readonly (readonly [string, string])[];
  readonly many?: boolean;
  /** The other table's foreign key, where that table is the one that refers to this. */
  readonly referencedBy?: string;
}

/** A relation to any number of rows of a table. */
export interface Many<T> {
  readonly kind: 'many';
  readonly table: T;
}

/** A relation to a row that always exists. */
export interface One<T> {
  readonly kind: 'one';
  readonly table: T;
}

/** A relation to a row that may not exist. */
export interface Optional<T> {
  readonly kind: 'optional';
  readonly table: T;
}

/** A table's descriptor, or its model. */
export type TableLike<T extends TableTypes = TableTypes> = Table<T> | { readonly table: Table<T> };

export type TypesOf<T> =
  T extends Table<infer Types>
    ? Types
    : T extends { readonly table: Table<infer Types> }
      ? Types
      : never;

export function tableOf(source: TableLike): Table {
  return 'table' in source ? source.table : source;
}

/** A table's name for error messages. */
export function nameOfTable(table: Table): string {
  const { schema, name } = table;
  return schema === 'public' || isTenantTable(table) ? name : `${schema}.${name}`;
}

/** A tenant table's schema is the pattern from the `tenants` setting, such as `org_*`. */
export function isTenantTable({ onSearchPath, schema }: Table): boolean {
  return onSearchPath === true && schema.includes('*');
}

/** Whether a schema and a name from a server error refer to this table. */
export function isNamed(
  table: Table,
  schema: string | undefined,
  name: string | undefined,
): boolean {
  return name === table.name && (schema === table.schema || table.onSearchPath === true);
}

/** Whether ON CONFLICT can name a constraint. */
export function isConflictTarget({ kind, partial, index, deferrable }: Constraint): boolean {
  return kind === 'unique' && (!partial || index !== undefined) && !deferrable;
}

export function columnOf(table: Table, field: string): Column {
  const column = own(table.columns, field);
  if (column) return column;
  const advice = didYouMean(field, Object.keys(table.columns));
  throw new PoiError('query_invalid', `${table.model} has no field "${field}".${advice}`);
}

export const columnList = memoize((table: Table) => Object.entries<Column>(table.columns));

export const codecOfColumn = memoize(
  ({ type, codec }: Column): TextCodec =>
    codec ? withCustomCodec(codecFor(type), codec) : codecFor(type),
);

/**
 * The text that a write gives a column. `null` is SQL's NULL, except in a JSON column that allows
 * none: there it can only mean JSON's, which is a value for the codec like any other.
 *
 * @param stored The text that it replaces.
 */
export function encodeColumn(column: Column, value: unknown, stored?: string): string | null {
  if (value === null && (column.nullable || !isJson(column.type))) return null;
  return codecOfColumn(column).encode(value, stored);
}

/** Descriptors are recognised by identity, so that parsed JSON can never pass for one. */
const definedTables = new WeakSet<object>();
const definedColumns = new WeakSet<object>();

/** For generated code. */
export function defineTable<T extends TableTypes>(table: Table<T>): Table<T> {
  definedTables.add(table);
  for (const column of Object.values(table.columns)) definedColumns.add(column);
  return table;
}

export function isTable(value: unknown): value is TableLike {
  return (
    isRecord(value) &&
    (definedTables.has(value) || (isRecord(value.table) && definedTables.has(value.table)))
  );
}

export function isColumn(value: unknown): value is Column {
  return isRecord(value) && definedColumns.has(value);
}

type ColumnsOf<Row> = Readonly<Record<string, Column>> & { readonly [K in keyof Row]: Column };
