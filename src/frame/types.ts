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

/** A sum is held as its operand is, without any brand. */
export type FrameSum<Value> = Value extends number
  ? number
  : Value extends bigint
    ? bigint
    : Value extends string
      ? string
      : null;

export type Mean<Value> = Value extends bigint ? string : FrameSum<Value>;

/** A frame has one way to say "no value". */
export type UndefinedToNull<Value> = Value extends undefined ? null : Value;

export type Renamed<Row, Names> = Flat<{
  [K in keyof Row as K extends keyof Names ? Names[K] & string : K]: Row[K];
}>;

/** The new names that a column which stays, or another new one, has too. */
type Clashes<Row, Names> = {
  [K in keyof Names]: string extends Names[K] | keyof Row
    ? never
    : Names[K] & (Exclude<keyof Row, keyof Names> | Names[Exclude<keyof Names, K>]);
}[keyof Names];

/** Adds nothing to a type, unless the names would not be distinct. */
export type NoClash<Row, Names> = [Clashes<Row, Names>] extends [never]
  ? unknown
  : `Two columns would be named "${Clashes<Row, Names> & string}"`;

/** For a name that is one of several, a row has one of those columns, and not each. */
export type Derived<Row, Key extends string, Value> = Key extends unknown
  ? Flat<Omit<Row, Key> & Record<Key, UndefinedToNull<Value>>>
  : never;

type Comparable<A, B> = NonNullable<A> extends B ? true : NonNullable<B> extends A ? true : false;

/** The columns that both rows have, with types that can be equal. */
type JoinKey<Left, Right> = {
  [K in Name<Left> & keyof Right]: Comparable<Left[K], Right[K]> extends true ? K : never;
}[Name<Left> & keyof Right];

/** Adds nothing to a type, unless both rows have a column that is not joined on. */
type NoneShared<Left, Right, Key> = string extends keyof Left | keyof Right
  ? unknown
  : [Exclude<Name<Left> & keyof Right, Key>] extends [never]
    ? unknown
    : `Both frames have "${Exclude<Name<Left> & keyof Right, Key>}": rename or drop one`;

/** Adds nothing to a type, unless the rows can't be joined on these columns: then it says why. */
export type JoinableRows<Left, Right, Key> = [Key] extends [JoinKey<Left, Right>]
  ? NoneShared<Left, Right, Key>
  : `"${Exclude<Key, JoinKey<Left, Right>> & string}" has another type in each frame: derive one to match`;

export type Nullable<Row> = { [K in keyof Row]: Row[K] | null };

/** A value of a CSV file whose types were not generated. */
export type CsvValue = string | number | boolean | Date | null;
