import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Db, ReadDb } from '../../db/handle/db.js';
import type {
  Assignments,
  OnlyWritable,
  OrderKeys,
  Predicate,
  RowColumns,
  UniqueKey,
} from '../../query/expr/types.js';
import type { allRows } from '../../query/write/render.js';
import type { FieldError, ValidationError } from '../../validate/fault.js';
import type { Rule, Validators } from '../../validate/rules.js';
import type { Table, TableTypes, TypesOf } from '../../values/table.js';
import type { Loaded, Selected, With } from './relations.js';

/** Every object inherits `constructor` and `toString`, also one that leaves such a field out. */
export type Inherited<Field> = Field extends keyof typeof Object.prototype
  ? (typeof Object.prototype)[Field]
  : never;

/** Fields that must equal the given values, or a callback that returns a condition. */
export type Filter<Row> =
  { readonly [K in keyof Row]?: Row[K] | Inherited<K> } | ((row: RowColumns<Row>) => Predicate);

export type OrderBy<Row> = (row: RowColumns<Row>) => OrderKeys;

/** What a read returns of each row. */
export interface SelectOptions<T extends TableTypes> {
  /** Only these fields. */
  readonly select?: readonly (keyof T['row'] & string)[] | undefined;
  /** Relations to load, in the same statement. */
  readonly with?: With<T> | undefined;
}

/** `'no key update'` is what an UPDATE takes: unlike `'update'`, it lets others refer to the row. */
export type RowLock = 'update' | 'no key update' | 'share' | 'key share';

export interface FindOptions<T extends TableTypes> extends SelectOptions<T> {
  /** Locks the rows until the transaction ends. */
  readonly lock?: RowLock | undefined;
  /** `SKIP LOCKED`: leaves out rows that others have locked, as a job queue needs. */
  readonly skipLocked?: boolean | undefined;
}

export interface FirstOptions<T extends TableTypes> extends FindOptions<T> {
  readonly orderBy?: OrderBy<T['row']> | undefined;
  readonly offset?: number | undefined;
}

export interface ListOptions<T extends TableTypes> extends FirstOptions<T> {
  readonly limit?: number | undefined;
}

export interface PageOptions<T extends TableTypes> extends SelectOptions<T> {
  /** The primary key is added, to settle ties. */
  readonly orderBy?: OrderBy<T['row']> | undefined;
  readonly limit: number;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
}

/** `Options` types the callbacks in `O`. The mapped type makes an unknown key a readable type error. */
export type Given<O, Options, T extends TableTypes> = O &
  Options &
  NoInfer<{
    readonly [K in keyof O]: K extends 'with'
      ? UnknownRelations<O[K], keyof T['relations']> | undefined
      : K extends keyof Options
        ? unknown
        : Record<`${K & string} is not an option here`, never>;
  }>;

type UnknownRelations<W, Known> = {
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

/** poi's own name for the type, so that a user's declarations need not import poi's dependency. */
export interface InputSchema<Output> extends StandardSchemaV1<unknown, Output> {}

type ConstraintOf<T extends TableTypes> = T['constraint'] & string;

type FieldList<T extends TableTypes> = readonly (keyof T['row'] & string)[];

export interface WriteOptions<T extends TableTypes, S> {
  /** Returns only these fields, or with `[]` nothing. The write needs no SELECT privilege on others. */
  readonly select?: (S & FieldList<T>) | undefined;
}

export interface FindOrCreateOptions<T extends TableTypes, S> extends WriteOptions<T, S> {
  readonly on: UniqueKey<T>;
}

export interface UpsertOptions<T extends TableTypes, S> extends FindOrCreateOptions<T, S> {
  /** Fields that are inserted but never updated, like the primary key. */
  readonly keep?: FieldList<T> | undefined;
}

export interface UpsertManyOptions<T extends TableTypes, S> extends UpsertOptions<T, S> {
  /** Leaves out each row whose key is stored already, or came earlier in the list. */
  readonly skipDuplicates?: boolean | undefined;
}

export interface SaveOptions<T extends TableTypes, S> extends WriteOptions<T, S> {
  /** The row as it was read, for a copy that was not made by a lens. */
  readonly original?: T['row'] | undefined;
}

/** What a write returns under `select`: `Some` if that names any field, and `None` if it is empty. */
type Returned<S, Some, None = undefined> = S extends readonly []
  ? None
  : S extends readonly unknown[]
    ? number extends S['length']
      ? Some | None
      : Some
    : Some;

type One<T extends TableTypes, S> = Returned<S, Selected<T['row'], S>>;

type Many<T extends TableTypes, S> = Returned<S, Selected<T['row'], S>[]>;

type Counted<T extends TableTypes, S> = S extends readonly unknown[]
  ? Returned<S, Selected<T['row'], S>[], number>
  : number;

// Writes have an overload without `select`, so that a mock may return whole rows. A mock's parameters
// are inferred only if both overloads have the same type parameters, hence the unused `_S`. The
// overload with fewer parameters comes last, since `bind` sees only that one.
export interface Writes<T extends TableTypes> {
  /** Validates and inserts a row, or throws `ValidationError`. */
  create<const S = undefined>(
    db: Db,
    input: T['insert'],
    options: WriteOptions<T, S> | undefined,
  ): Promise<One<T, S>>;
  create<_S = undefined>(db: Db, input: T['insert']): Promise<T['row']>;
  /** Any number of rows: all of them or none. */
  createMany<const S = undefined>(
    db: Db,
    inputs: Iterable<T['insert']>,
    options: WriteOptions<T, S> | undefined,
  ): Promise<Many<T, S>>;
  createMany<_S = undefined>(db: Db, inputs: Iterable<T['insert']>): Promise<T['row'][]>;
  /** Updates the row that has the input's values for a unique key, or else creates it. */
  upsert<_S = undefined>(
    db: Db,
    input: T['insert'],
    options: { readonly on: UniqueKey<T>; readonly select?: undefined },
  ): Promise<T['row']>;
  upsert<const S = undefined>(
    db: Db,
    input: T['insert'],
    options: UpsertOptions<T, S>,
  ): Promise<One<T, S>>;
  /**
   * Upserts any number of rows, all of them or none, and returns them in order.
   *
   * @example
   * await Tenant.upsertMany(db, rows, { on: 'slug', keep: ['plan'] });
   */
  upsertMany<const S = undefined>(
    db: Db,
    inputs: Iterable<T['insert']>,
    options: UpsertManyOptions<T, S>,
  ): Promise<Many<T, S>>;
  /** Returns the row that has the input's values for a unique key, or else creates it. */
  findOrCreate<_S = undefined>(
    db: Db,
    input: T['insert'],
    options: { readonly on: UniqueKey<T>; readonly select?: undefined },
  ): Promise<T['row']>;
  findOrCreate<const S = undefined>(
    db: Db,
    input: T['insert'],
    options: FindOrCreateOptions<T, S>,
  ): Promise<One<T, S>>;
  /** Validates each row as a whole. Returns how many it changed, or with `select` the rows. */
  updateWhere<A extends Assignments<T['patch']>, const S = undefined>(
    db: Db,
    where: Filter<T['row']> | typeof allRows,
    change: Change<T, A>,
    options: WriteOptions<T, S> | undefined,
  ): Promise<Counted<T, S>>;
  updateWhere<A extends Assignments<T['patch']>, _S = undefined>(
    db: Db,
    where: Filter<T['row']> | typeof allRows,
    change: Change<T, A>,
  ): Promise<number>;
  /** Returns how many rows it deleted, or with `select` the rows. */
  deleteWhere<const S = undefined>(
    db: Db,
    where: Filter<T['row']> | typeof allRows,
    options: WriteOptions<T, S> | undefined,
  ): Promise<Counted<T, S>>;
  deleteWhere<_S = undefined>(db: Db, where: Filter<T['row']> | typeof allRows): Promise<number>;
  /**
   * The errors that saving would give, as far as reads can find them. Input with the key of a
   * stored row is validated as an update of that row, unless `as` says otherwise.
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
  /** Parses a whole row that went out as JSON and came back, so that `save` takes it. */
  readonly rowSchema: InputSchema<T['row']>;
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
  /**
   * Writes the caller's changes to the row that was read, and returns the saved row.
   *
   * @example
   * await User.save(db, lastName.set(user, 'Rao'));
   * await User.save(db, { ...user, lastName: 'Rao' }, { original: user });
   */
  save<const S = undefined>(
    db: Db,
    row: T['row'],
    options: SaveOptions<T, S> | undefined,
  ): Promise<One<T, S>>;
  save<_S = undefined>(db: Db, row: T['row']): Promise<T['row']>;
  /** Locks the row, validates it with the change made, and returns the saved row. */
  update<A extends Assignments<T['patch']>, const S = undefined>(
    db: Db,
    key: T['key'],
    change: Change<T, A>,
    options: WriteOptions<T, S> | undefined,
  ): Promise<One<T, S>>;
  update<A extends Assignments<T['patch']>, _S = undefined>(
    db: Db,
    key: T['key'],
    change: Change<T, A>,
  ): Promise<T['row']>;
  /** Returns the deleted row, or throws `NotFoundError`. */
  delete<const S = undefined>(
    db: Db,
    row: T['row'],
    options: WriteOptions<T, S> | undefined,
  ): Promise<One<T, S>>;
  delete<_S = undefined>(db: Db, row: T['row']): Promise<T['row']>;
  deleteByPk<const S = undefined>(
    db: Db,
    key: T['key'],
    options: WriteOptions<T, S> | undefined,
  ): Promise<One<T, S>>;
  deleteByPk<_S = undefined>(db: Db, key: T['key']): Promise<T['row']>;
}

export type ModelOf<T extends TableTypes> = Reads<T> &
  (T extends { insert: object } ? Writes<T> : unknown) &
  (T extends { key: unknown } ? ByKey<T> : unknown);

/** What `defineModel` returns. A view has only reads, and a table without a key has no methods by key. */
export type Model<T extends Table> = ModelOf<TypesOf<T>>;

/** The fields that are known before a row is written: all but those that the server works out. */
type Unsaved<T extends TableTypes> = T extends { computed: infer Computed extends keyof T['row'] }
  ? Omit<T['row'], Computed> & Partial<Pick<T['row'], Computed>>
  : T['row'];

/** What a hook returns: fields to change, or nothing. */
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
