import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { anyName, relations, selectRows } from '../sql.js';

export async function listSchemas(connection: Connection): Promise<string[]> {
  const rows = await connection.rows('SELECT nspname FROM pg_catalog.pg_namespace');
  return rows.map(([name]) => String(name));
}

/** Whether a schema exists, and which schema an unqualified CREATE would use. */
export async function lookUpSchema(
  connection: Connection,
  name: string,
): Promise<{ exists: boolean; currentSchema: string | undefined }> {
  const [[oid, current] = []] = await connection.rows(
    'SELECT pg_catalog.to_regnamespace($1), pg_catalog.current_schema()',
    [quoteName(name)],
  );
  return { exists: Boolean(oid), currentSchema: current ?? undefined };
}

/** The schema that `$user` in a search path stands for, if it exists. */
export function userSchema(connection: Connection): Promise<string | undefined> {
  return connection.value(
    'SELECT nspname FROM pg_catalog.pg_namespace WHERE nspname = current_user',
  );
}

/** A table name, and a column that tells the table apart from others of that name. */
interface TableWithColumn {
  readonly table: string;
  readonly column: string;
}

export async function schemasWithTable(
  connection: Connection,
  { table, column }: TableWithColumn,
): Promise<string[]> {
  const rows = await connection.rows(
    `SELECT n.nspname FROM ${relations} JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid
     WHERE c.relname = $1 AND a.attname = $2`,
    [table, column],
  );
  return rows.map(([schema]) => String(schema));
}

/** For each schema that has any table: how many of its tables have one of these names. */
export function countTablesBySchema(
  connection: Connection,
  names: readonly string[],
): Promise<{ schema: string; count: number }[]> {
  return selectRows(
    connection,
    `SELECT n.nspname AS schema,
       pg_catalog.count(*) FILTER (WHERE c.relname IN (SELECT pg_catalog.json_array_elements_text($1))) AS count
     FROM ${relations} WHERE c.relkind IN ('r', 'p') GROUP BY 1 ORDER BY 1`,
    [JSON.stringify(names)],
  );
}

/** Whether a schema has a table or a view besides `known` and the one named `alsoKnown`. */
export async function hasOtherTables(
  connection: Connection,
  schema: string,
  known: TableWithColumn,
  alsoKnown: string,
): Promise<boolean> {
  // By pg_depend, since pg_class has no index that starts with the schema.
  const found = await connection.value(
    `SELECT 1 FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_class c ON (c.tableoid, c.oid) = (d.classid, d.objid)
     WHERE d.refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass AND d.refobjid = pg_catalog.to_regnamespace($1)
       AND c.relkind <> 'S' AND c.relname <> $4
       AND NOT (c.relname = $2 AND EXISTS (SELECT FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attname = $3))
     LIMIT 1`,
    [quoteName(schema), known.table, known.column, alsoKnown],
  );
  return found !== undefined;
}

/** Whether the search path resolves one of these type names to a schema other than `schema` and pg_catalog. */
export async function hasTypeOutside(
  connection: Connection,
  schema: string,
  types: readonly string[],
): Promise<boolean> {
  const found = await connection.value(
    `SELECT 1 FROM pg_catalog.pg_type t JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace
     WHERE t.typname = ${anyName('$1')}
       AND n.nspname NOT IN ('pg_catalog', $2) AND pg_catalog.pg_type_is_visible(t.oid) LIMIT 1`,
    [JSON.stringify(types), schema],
  );
  return found !== undefined;
}
