import type { Knex } from 'knex';
import type { KnexTables } from '../index.js';

export type { Knex };

/**
 * For generated code: a table as knex knows it.
 *
 * @typeParam Needed The columns that an insert must give.
 * @typeParam Computed The columns that can't be written.
 */
export type KnexTable<
  Row,
  Needed extends keyof Row = never,
  Computed extends keyof Row = never,
> = Knex.CompositeTableType<
  Row,
  Pick<Row, Needed> & Partial<Omit<Row, Needed | Computed>>,
  Partial<Omit<Row, Computed>>
>;

// Generated code adds its tables by way of poi, because under pnpm it can't name knex itself.
declare module 'knex/types/tables.js' {
  interface Tables extends KnexTables {}
}
