import type { Knex } from 'knex';
import type { NewKey } from '../../values/key.js';

/** What generated code says of a table. All but `row` are unions of column names. */
interface KnexTableTypes {
  readonly row: object;
  /** An insert must give these. */
  readonly required?: string;
  readonly readOnly?: string;
  /** The table's own key column. An insert may give it a value without the brand. */
  readonly key?: string;
}

type Listed<T, List extends keyof KnexTableTypes> = T[List & keyof T];

type Writable<T extends KnexTableTypes> = Exclude<keyof T['row'], Listed<T, 'readOnly'>>;

type Written<T extends KnexTableTypes, Column extends keyof T['row']> =
  | (Column extends Listed<T, 'key'> ? NewKey<T['row'][Column]> : T['row'][Column])
  | Knex.Raw
  | Knex.QueryBuilder;

/** Read-only columns are listed too, so that a whole row does not pass either. */
type Update<T extends KnexTableTypes> = {
  [Column in keyof T['row']]?: Column extends Writable<T> ? Written<T, Column> | undefined : never;
};

type Insert<T extends KnexTableTypes> = Update<T> & {
  [Column in Listed<T, 'required'> & keyof T['row']]: Written<T, Column>;
};

/** For generated code: a table as knex knows it. */
export type KnexTable<T extends KnexTableTypes> = Knex.CompositeTableType<
  T['row'],
  Insert<T>,
  Update<T>
>;

/** For generated code: a view as knex knows it, with nothing to insert or update. */
export type KnexView<Row> = Knex.CompositeTableType<Row, never, never, never>;
