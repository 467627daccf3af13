import type { Numeric } from './decimal.js';

export type Name<Row> = keyof Row & string;

/** The names of the columns whose values, nulls aside, are `Value`s. */
type NameOf<Row, Value> = {
  [K in Name<Row>]: string extends K ? K : NonNullable<Row[K]> extends Value ? K : never;
}[Name<Row>];

export type SummableColumn<Row> = NameOf<Row, Numeric>;
export type Sortable<Row> = NameOf<Row, Numeric | boolean | Date>;

/** Shows an intersection as one object. */
export type Flat<Row> = { readonly [K in keyof Row]: Row[K] } & {};

/** A sum has its operand's type, without any brand. */
export type FrameSum<Value> = Value extends number
  ? number
  : Value extends bigint
    ? bigint
    : Value extends string
      ? string
      : null;

export type Mean<Value> = Value extends bigint ? string : FrameSum<Value>;

/** A frame stores `undefined` as `null`. */
export type UndefinedToNull<Value> = Value extends undefined ? null : Value;

export type Renamed<Row, Names> = Flat<{
  [K in keyof Row as K extends keyof Names ? Names[K] & string : K]: Row[K];
}>;

/** The new names that are also the name of a column that is kept, or of another renamed one. */
type Clashes<Row, Names> = {
  [K in keyof Names]: string extends Names[K] | keyof Row
    ? never
    : Names[K] & (Exclude<keyof Row, keyof Names> | Names[Exclude<keyof Names, K>]);
}[keyof Names];

/** `unknown` if the names stay distinct, and otherwise an error message for the compiler to show. */
export type NoClash<Row, Names> = [Clashes<Row, Names>] extends [never]
  ? unknown
  : `Two columns would be named "${Clashes<Row, Names> & string}"`;

/** Distributes over a union of names, since a row gets only one of those columns. */
export type Derived<Row, Key extends string, Value> = Key extends unknown
  ? Flat<Omit<Row, Key> & Record<Key, UndefinedToNull<Value>>>
  : never;

type Comparable<A, B> = NonNullable<A> extends B ? true : NonNullable<B> extends A ? true : false;

/** The columns that both rows have, with types that can be equal. */
type JoinKey<Left, Right> = {
  [K in Name<Left> & keyof Right]: Comparable<Left[K], Right[K]> extends true ? K : never;
}[Name<Left> & keyof Right];

/** `unknown` if the rows share only their join columns, and otherwise an error message. */
type NoneShared<Left, Right, Key> = string extends keyof Left | keyof Right
  ? unknown
  : [Exclude<Name<Left> & keyof Right, Key>] extends [never]
    ? unknown
    : `Both frames have "${Exclude<Name<Left> & keyof Right, Key>}": rename or drop one`;

/** `unknown` if the rows can be joined on these columns, and otherwise an error message. */
export type JoinableRows<Left, Right, Key> = [Key] extends [JoinKey<Left, Right>]
  ? NoneShared<Left, Right, Key>
  : `"${Exclude<Key, JoinKey<Left, Right>> & string}" has another type in each frame: derive one to match`;

export type Nullable<Row> = { [K in keyof Row]: Row[K] | null };

/** A value of a CSV file whose types were not generated. */
export type CsvValue = string | number | boolean | Date | null;
