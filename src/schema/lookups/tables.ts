import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { anyName, relations, selectRows } from '../sql.js';

/** A table, and what the current user may do with it. */
interface FoundTable {
  readonly oid: string;
  readonly schema: string;
  readonly name: string;
  readonly owner: string;
  readonly columns: readonly string[];
  readonly comment: string | null;
  readonly firstColumnComment: string | null;
  /** Its privileges differ from the default, which gives only the owner any. */
  readonly hasGrants: boolean;
  readonly canSelect: boolean;
  readonly canUpsert: boolean;
  readonly canDelete: boolean;
  /** INSERT and UPDATE are granted on the table, so they also cover a column that is added later. */
  readonly canWriteEveryColumn: boolean;
  readonly canAlter: boolean;
  /** Row-level security may hide rows from this user. */
  readonly hidesRows: boolean;
  /** The schemas on the session's search path, which would otherwise cost another round trip. */
  readonly searchPath: readonly string[];
}

export interface TableSearch {
  /** Each is a table's name, in any schema. */
  readonly names?: readonly string[];
  /** A regular expression: tables whose name it matches, in any case, are found besides `names`. */
  readonly pattern?: string;
  /** In place of `names`: `table` or `schema.table`, unquoted, as a user types it. */
  readonly label?: string;
  readonly schemas?: readonly string[];
  /** Leaves out temporary and partitioned tables, views, indexes and sequences. */
  readonly ordinaryOnly?: boolean;
}

/** In order of schema and name. It is one query, however many schemas there are. */
export function findTables(
  connection: Connection,
  { names = [], pattern, label, schemas, ordinaryOnly }: TableSearch,
): Promise<FoundTable[]> {
  const values: string[] = [];
  const parameter = (value: string) => `$${values.push(value)}`;
  const byName =
    label === undefined
      ? `c.relname = ${anyName(parameter(JSON.stringify(names)))}`
      : `${parameter(label)} IN (c.relname::text, n.nspname || '.' || c.relname)`;
  const conditions = [
    pattern ? `(${byName} OR c.relname ~* ${parameter(pattern)})` : byName,
    schemas && `n.nspname = ${anyName(parameter(JSON.stringify(schemas)))}`,
    ordinaryOnly && `c.relkind = 'r' AND c.relpersistence <> 't'`,
  ];
  return selectRows(
    connection,
    `SELECT c.oid::text, n.nspname AS schema, c.relname AS name, pg_catalog.pg_get_userbyid(c.relowner) AS owner,
       ARRAY(SELECT attname FROM pg_catalog.pg_attribute
         WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum) AS columns,
       pg_catalog.obj_description(c.oid, 'pg_class') AS comment,
       pg_catalog.col_description(c.oid, 1) AS "firstColumnComment",
       c.relacl IS NOT NULL AS "hasGrants",
       pg_catalog.has_table_privilege(c.oid, 'SELECT') AND pg_catalog.has_schema_privilege(n.oid, 'USAGE') AS "canSelect",
       pg_catalog.has_any_column_privilege(c.oid, 'INSERT') AND pg_catalog.has_any_column_privilege(c.oid, 'UPDATE') AS "canUpsert",
       pg_catalog.has_table_privilege(c.oid, 'DELETE') AS "canDelete",
       pg_catalog.has_table_privilege(c.oid, 'INSERT') AND pg_catalog.has_table_privilege(c.oid, 'UPDATE') AS "canWriteEveryColumn",
       pg_catalog.pg_has_role(c.relowner, 'USAGE') AS "canAlter",
       pg_catalog.row_security_active(c.oid) AS "hidesRows",
       pg_catalog.current_schemas(false) AS "searchPath"
     FROM ${relations} WHERE ${conditions.filter(Boolean).join(' AND ')} ORDER BY 2, 3`,
    values,
  );
}

/** @param name Quoted as in SQL. Without a schema, it is looked up on the search path. */
export function relationOid(connection: Connection, name: string): Promise<string | undefined> {
  return connection.value('SELECT pg_catalog.to_regclass($1)::pg_catalog.oid', [name]);
}

/** Undefined once the relation has been dropped. */
export function relationNameOf(connection: Connection, oid: string): Promise<string | undefined> {
  return connection.value('SELECT relname FROM pg_catalog.pg_class WHERE oid = $1', [oid]);
}

/** False for a table that is missing, and for an empty one that this user may not read. */
export async function isReadableOrHasData(connection: Connection, table: string): Promise<boolean> {
  const answer = await connection.value(
    `SELECT pg_catalog.has_table_privilege(t, 'SELECT') OR pg_catalog.pg_relation_size(t) > 0
     FROM pg_catalog.to_regclass($1) t`,
    [table],
  );
  return answer === 't';
}

/**
 * Statements that run the checks which are waiting for COMMIT. They go by name, since `ALL IMMEDIATE`
 * would hold for the rest of the transaction, and for constraints yet to come.
 */
export async function deferredChecksSql(connection: Connection): Promise<string> {
  // To SET CONSTRAINTS, one name stands for every constraint so called in its schema.
  const constraints = await selectRows<{ name: string; initiallyDeferred: boolean }>(
    connection,
    `SELECT pg_catalog.format('%I.%I', n.nspname, c.conname) AS name,
       pg_catalog.bool_and(c.condeferrable) AND pg_catalog.bool_or(c.condeferred) AS "initiallyDeferred"
     FROM pg_catalog.pg_constraint c JOIN pg_catalog.pg_namespace n ON n.oid = c.connamespace
     WHERE pg_catalog.has_schema_privilege(n.oid, 'USAGE') AND NOT pg_catalog.pg_is_other_temp_schema(n.oid)
     GROUP BY n.nspname, c.conname HAVING pg_catalog.bool_or(c.condeferrable)`,
  );
  const setting = (mode: string, chosen: typeof constraints) =>
    chosen.length > 0 ? `SET CONSTRAINTS ${chosen.map(({ name }) => name)} ${mode};` : '';
  const initiallyDeferred = constraints.filter((each) => each.initiallyDeferred);
  return setting('IMMEDIATE', constraints) + setting('DEFERRED', initiallyDeferred);
}

/** Undefined if there is no such table. */
export function ownerOfTable(
  connection: Connection,
  { schema, name }: { readonly schema: string; readonly name: string },
): Promise<string | undefined> {
  return connection.value(
    'SELECT pg_catalog.pg_get_userbyid(relowner) FROM pg_catalog.pg_class WHERE oid = pg_catalog.to_regclass($1)',
    [quoteName(schema, name)],
  );
}
