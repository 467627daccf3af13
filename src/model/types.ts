import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Db, ReadDb } from '../db/db.js';
import type {
  Assignments,
  OnlyWritable,
  OrderKeys,
  Predicate,
  RowColumns,
  UniqueKey,
} from '../query/types.js';
import type { allRows } from '../query/write.js';
import type { FieldError, ValidationError } from '../validate/fault.js';
import type { Rule, Validators } from '../validate/rules.js';
import type { Table, TableTypes, TypesOf } from '../values/table.js';
import type { Loaded, With } from './relation-types.js';

/** Every object inherits `constructor` and `toString`, also one that leaves such a field out. */
export type Inherited<Field> = Field extends keyof typeof Object.prototype
  ? (typeof Object.prototype)[Field]
  : never;

/** Fields that must equal the given values, or a callback that returns a condition. */
export type Filter<Row> =
  { readonly [K in keyof Row]?: Row[K] | Inherited<K> } | ((row: RowColumns<Row>) => Predicate);

export type OrderBy<Row> = (row: RowColumns<Row>) => OrderKeys;

/** What a read returns of each row. */
export interface Shaping<T extends TableTypes> {
  /** Only these fields. */
  readonly select?: readonly (keyof T['row'] & string)[] | undefined;
  /** Relations to load, in the same statement. */
  readonly with?: With<T> | undefined;
}

export interface FindOptions<T extends TableTypes> extends Shaping<T> {
  /** Locks the rows until the transaction ends. */
  readonly lock?: 'update' | 'share' | undefined;
  /** Passes over rows that others have locked, as a queue does. */
  readonly skipLocked?: boolean | undefined;
}

export interface FirstOptions<T extends TableTypes> extends FindOptions<T> {
  readonly orderBy?: OrderBy<T['row']> | undefined;
  readonly offset?: number | undefined;
}

export interface ListOptions<T extends TableTypes> extends FirstOptions<T> {
  readonly limit?: number | undefined;
}

export interface PageOptions<T extends TableTypes> extends Shaping<T> {
  /** The primary key is added, to settle ties. */
  readonly orderBy?: OrderBy<T['row']> | undefined;
  readonly limit: number;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
}

/** `Options` types the callbacks in `O`. The rest names the keys that the compiler lets an inferred type add. */
export type Given<O, Options, T extends TableTypes> = O &
  Options &
  NoInfer<{
    readonly [K in keyof O]: K extends 'with'
      ? Strays<O[K], keyof T['relations']> | undefined
      : K extends keyof Options
        ? unknown
        : Record<`${K & string} is not an option here`, never>;
  }>;

type Strays<W, Known> = {
  readonly [K in Exclude<keyof W, Known>]: Record<`${K & string} is not a relation`, never>;
};

export interface Page<Row> {
  readonly rows: Row[];
  /** Undefined on the last page. */
  readonly next: string | undefined;
}

type Nothing = Record<never, never>;

export interface Reads<T extends TableTypes> {
  readonly table: Table<T>;
  /** Every row that matches. */
  filter<const O extends ListOptions<T> = Nothing>(
    db: ReadDb,
    where?: Filter<T['row']>,
    options?: Given<O, ListOptions<T>, T>,
  ): Promise<Loaded<T, O>[]>;
  /** The first match, by `orderBy` or else by primary key. */
  findFirst<const O extends FirstOptions<T> = Nothing>(
    db: ReadDb,
    where?: Filter<T['row']>,
    options?: Given<O, FirstOptions<T>, T>,
  ): Promise<Loaded<T, O> | undefined>;
  /** The only match, or throws `NotFoundError` or `TooManyRowsError`. */
  findSingle<const O extends FindOptions<T> = Nothing>(
    db: ReadDb,
    where: Filter<T['row']>,
    options?: Given<O, FindOptions<T>, T>,
  ): Promise<Loaded<T, O>>;
  count(db: ReadDb, where?: Filter<T['row']>): Promise<number>;
  exists(db: ReadDb, where?: Filter<T['row']>): Promise<boolean>;
}

/** New values, or a callback that works them out from the old. */
type Change<T extends TableTypes, S> =
  T['patch'] | ((row: RowColumns<T['row']>) => S & OnlyWritable<S, T['patch']>);

/** A name of poi's own, so that a user's declarations need not refer to poi's dependency. */
export interface InputSchema<Output> extends StandardSchemaV1<unknown, Output> {}

type ConstraintOf<T extends TableTypes> = T['constraint'] & string;

export interface Writes<T extends TableTypes> {
  /** Validates and inserts a row, or throws `ValidationError`. */
  create(db: Db, input: T['insert']): Promise<T['row']>;
  /** Any number of rows: all of them or none. */
  createMany(db: Db, inputs: Iterable<T['insert']>): Promise<T['row'][]>;
  /** Updates the row that has the input's values for a unique key, or else creates it. */
  upsert(db: Db, input: T['insert'], options: { readonly on: UniqueKey<T> }): Promise<T['row']>;
  /** Returns the row that has the input's values for a unique key, or else creates it. */
  findOrCreate(
    db: Db,
    input: T['insert'],
    options: { readonly on: UniqueKey<T> },
  ): Promise<T['row']>;
  /** Validates each row as a whole, and returns how many it changed. */
  updateWhere<S extends Assignments<T['patch']>>(
    db: Db,
    where: Filter<T['row']> | typeof allRows,
    change: Change<T, S>,
  ): Promise<number>;
  /** Returns how many rows it deleted. */
  deleteWhere(db: Db, where: Filter<T['row']> | typeof allRows): Promise<number>;
  /**
   * The faults that saving would find, as far as reading can tell. Input with the key of a stored
   * row is a change to that row, unless `as` says otherwise.
   */
  validate(
    db: ReadDb,
    input: unknown,
    options?: { readonly as?: 'insert' },
  ): Promise<FieldError<ConstraintOf<T>>[]>;
  /** Narrows an error to one about this model, with its constraints' names typed. */
  isValidationError(error: unknown): error is ValidationError<ConstraintOf<T>>;
  /** Parses untrusted JSON as a new row, under the rules that need no database. */
  readonly insertSchema: InputSchema<T['insert']>;
  readonly patchSchema: InputSchema<T['patch']>;
}

export interface ByKey<T extends TableTypes> {
  /** The row, or throws `NotFoundError`. */
  findByPk<const O extends FindOptions<T> = Nothing>(
    db: ReadDb,
    key: T['key'],
    options?: Given<O, FindOptions<T>, T>,
  ): Promise<Loaded<T, O>>;
  /** Keyset pagination: no row is missed or repeated as others come and go. */
  page<const O extends PageOptions<T>>(
    db: ReadDb,
    where: Filter<T['row']>,
    options: Given<O, PageOptions<T>, T>,
  ): Promise<Page<Loaded<T, O>>>;
  /** Writes the fields in which `row` differs from the stored row, and returns the saved row. */
  save(db: Db, row: T['row']): Promise<T['row']>;
  /** Locks the row, validates it with the change made, and returns the saved row. */
  update<S extends Assignments<T['patch']>>(
    db: Db,
    key: T['key'],
    change: Change<T, S>,
  ): Promise<T['row']>;
  /** Returns the deleted row, or throws `NotFoundError`. */
  delete(db: Db, row: T['row']): Promise<T['row']>;
  deleteByPk(db: Db, key: T['key']): Promise<T['row']>;
}

export type ModelOf<T extends TableTypes> = Reads<T> &
  (T extends { insert: object } ? Writes<T> : unknown) &
  (T extends { key: unknown } ? ByKey<T> : unknown);

/** What `defineModel` returns for a table. A view only reads, and a table without a key has nothing by key. */
export type Model<T extends Table> = ModelOf<TypesOf<T>>;

/** The fields that are known before a row is written: all but those that the server works out. */
type Unsaved<T extends TableTypes> = T extends { computed: infer Computed extends keyof T['row'] }
  ? Omit<T['row'], Computed> & Partial<Pick<T['row'], Computed>>
  : T['row'];

/** A hook's answer: fields to change, or nothing. */
type Amendment<T extends TableTypes> =
  | { readonly [K in keyof T['row']]?: T['row'][K] | Inherited<K> | undefined }
  // biome-ignore lint/suspicious/noConfusingVoidType: a hook need not return
  | void;

export interface ModelOptions<T extends TableTypes> {
  /** Run before every create, save and update, beside those that poi derives from the database. */
  readonly strictValidations?: (v: Validators<Unsaved<T>, ReadDb>) => readonly Rule[];
  /** Returns fields to change, such as a trimmed email. It runs in browsers too. */
  readonly beforeValidate?: (row: Partial<T['row']>) => Amendment<T>;
  /** Runs in the write's transaction once the row is valid. Fields that it returns are validated too. */
  readonly beforeSave?: (
    row: Unsaved<T>,
    db: Db,
    previous: T['row'] | undefined,
  ) => Amendment<T> | Promise<Amendment<T>>;
  /** Runs in the write's transaction. If it throws, the write is undone. */
  readonly afterSave?: (row: T['row'], db: Db, previous: T['row'] | undefined) => unknown;
  /** Runs once the outermost transaction has committed. */
  readonly afterCommit?: (row: T['row'], previous: T['row'] | undefined) => unknown;
}
