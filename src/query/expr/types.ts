import type { TableTypes, TypesOf } from '../../values/table.js';
import type { Condition, Expr } from './expr.js';
import type { Order } from './order.js';
import type { RawSql } from './raw-sql.js';

export type RowColumns<Row> = { readonly [K in keyof Row]: Expr<Row[K]> };

/** The columns of a table or a model, as a query's callbacks receive them. */
export type Columns<T> = RowColumns<TypesOf<T>['row']>;

/** What a query can select: an expression, or objects and tuples of them to any depth. */
export type Selectable =
  | Expr<unknown>
  | MaybeAbsent<unknown>
  | readonly []
  | readonly Selectable[]
  | { readonly [key: string]: Selectable };

/** A class, so that a spread drops its protected member, as it drops the null marker at run time. */
export declare class MaybeAbsent<Row> {
  protected readonly whole: Row;
}

/** The outer side of a join: each column may be null, and so may the row as a whole. */
export type Outer<S> =
  S extends Expr<infer T>
    ? Expr<T | null>
    : { readonly [K in keyof S]: Outer<S[K]> } & MaybeAbsent<RowOf<S>>;

/** The result type of a selected shape. */
export type RowOf<S> =
  S extends Expr<infer T>
    ? T
    : S extends MaybeAbsent<infer Row>
      ? Row | null
      : { [K in keyof S]: RowOf<S[K]> };

/** A row of a query whose callbacks take `Args`: after a join, a tuple. */
export type ResultOf<Args> = Args extends readonly [infer Only]
  ? RowOf<Only>
  : { [K in keyof Args]: RowOf<Args[K]> };

/** A `ResultOf` in which any value may be null: what the other side of a union can give. */
export type NullableResult<Args> = NullableRow<Args extends readonly [infer Only] ? Only : Args>;

type NullableRow<S> = S extends Expr<unknown> | MaybeAbsent<unknown>
  ? RowOf<S> | null
  : { [K in keyof S]: NullableRow<S[K]> };

/** What callbacks take after a union with a query of `Row`s. */
export type UnitedWith<Args extends readonly unknown[], Row> = Args extends readonly [infer Only]
  ? [WithNullsOf<Only, Row>]
  : { [K in keyof Args]: WithNullsOf<Args[K], Row[K & keyof Row]> };

type WithNullsOf<S, Row> =
  S extends Expr<infer T>
    ? Expr<T | (Row & null)>
    : S extends MaybeAbsent<unknown>
      ? S
      : { [K in keyof S]: WithNullsOf<S[K], Row[K & keyof Row]> };

export type Predicate = Condition | RawSql;

type OrderKey = Order | Expr<unknown> | RawSql;

export type OrderKeys = OrderKey | readonly OrderKey[];

/** A value or an expression for each field. */
export type Assignments<Fields> = {
  readonly [K in keyof Fields]: Fields[K] | Expr<Exclude<Fields[K], undefined>>;
};

/** The compiler allows excess properties in a callback's result. This makes them a type error. */
export type OnlyWritable<Given, Fields> = {
  readonly [K in Exclude<
    keyof Given,
    keyof Fields
  >]: `${K & string} is not a field that can be written`;
};

/** The fields of a unique key, of which a single one needs no array; or the name of its index. */
export type UniqueKey<T extends TableTypes> =
  | (NonNullable<T['unique']> extends infer Fields
      ? Fields extends readonly [infer Only]
        ? Only | readonly [Only]
        : Readonly<Fields>
      : never)
  | { readonly constraint: T['constraint'] & string };

/** The types of a table that can be written to, so not of a view. */
export type Writable = TableTypes & { readonly insert: object };
