import type { Connection } from '../../db/connection/connection.js';
import { relations, selectRows } from '../sql.js';

export interface FoundIndex {
  readonly oid: string;
  readonly schema: string;
  readonly name: string;
  /** Left by a build that failed. It slows writes and answers no query, and `IF NOT EXISTS` takes it for done. */
  readonly broken: boolean;
}

/** An index is also invalid while it is being built, and on a partitioned table until its parts are attached. */
function indexesWhere(
  connection: Connection,
  condition: string,
  values: string[],
): Promise<FoundIndex[]> {
  return selectRows(
    connection,
    `SELECT c.oid::text, n.nspname AS schema, c.relname AS name,
       NOT i.indisvalid AND c.relkind = 'i' AND NOT EXISTS (
         SELECT FROM pg_catalog.pg_locks l WHERE l.relation = i.indrelid AND l.granted
           AND l.mode = 'ShareUpdateExclusiveLock' AND l.pid IN (SELECT pid FROM pg_catalog.pg_stat_progress_create_index)
       ) AS broken
     FROM ${relations} JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid WHERE ${condition}`,
    values,
  );
}

/** @param table Quoted as in SQL. */
export function indexesOfTable(connection: Connection, table: string): Promise<FoundIndex[]> {
  return indexesWhere(connection, 'i.indrelid = pg_catalog.to_regclass($1)', [table]);
}

/** The invalid copies that REINDEX CONCURRENTLY makes while it works, and leaves if it fails. */
export function reindexCopies(connection: Connection): Promise<FoundIndex[]> {
  return indexesWhere(
    connection,
    "NOT i.indisvalid AND c.relname ~ '_cc(new|old)[0-9]*$' AND n.nspname <> 'pg_toast'",
    [],
  );
}

/** The invalid index of that name in the schema of `table`. It may be another table's. */
export async function invalidIndexNamed(
  connection: Connection,
  name: string,
  table: string,
): Promise<FoundIndex | undefined> {
  const [index] = await indexesWhere(
    connection,
    `NOT i.indisvalid AND c.relkind = 'i' AND c.relname = $1
      AND n.oid = (SELECT relnamespace FROM pg_catalog.pg_class WHERE oid = pg_catalog.to_regclass($2))`,
    [name, table],
  );
  return index;
}
