// Which tables have an `updated_at` column, and the trigger that keeps it current.
import type { Connection } from '../../db/connection/connection.js';
import { relations, selectRows } from '../sql.js';

export const functionName = 'update_modified_column';
export const triggerName = 'trg_update_modified_column';

/** Only a timestamp, or a domain over one, that is not generated. */
const updatedAtColumns = `
  FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
  WHERE a.attname = 'updated_at' AND a.attgenerated = ''
    AND coalesce(nullif(t.typbasetype, 0), t.oid) IN ('pg_catalog.timestamp'::regtype, 'pg_catalog.timestamptz'::regtype)`;

/** Their OIDs. */
export async function tablesWithUpdatedAt(connection: Connection): Promise<Set<string>> {
  const rows = await connection.rows(`SELECT a.attrelid ${updatedAtColumns}`);
  return new Set(rows.map(([oid]) => String(oid)));
}

export interface LockedTable {
  readonly oid: string;
  readonly schema: string;
  readonly name: string;
  readonly hasUpdatedAt: boolean;
  /** `other` has the trigger's name or its function, and not both. */
  readonly trigger: 'none' | 'ours' | 'other';
}

/**
 * The tables that this transaction has locked exclusively: only their columns can have changed.
 * Reading no others keeps the cost of a migration independent of the size of the schema.
 */
export function lockedTables(connection: Connection): Promise<LockedTable[]> {
  return selectRows(
    connection,
    `SELECT c.oid::text, n.nspname AS schema, c.relname AS name,
       EXISTS (SELECT ${updatedAtColumns} AND a.attrelid = c.oid) AS "hasUpdatedAt",
       (SELECT CASE pg_catalog.bool_or(g.tgname = '${triggerName}' AND p.proname = '${functionName}')
          WHEN true THEN 'ours' WHEN false THEN 'other' ELSE 'none' END
        FROM pg_catalog.pg_trigger g JOIN pg_catalog.pg_proc p ON p.oid = g.tgfoid
        WHERE g.tgrelid = c.oid AND (p.proname = '${functionName}' OR g.tgname = '${triggerName}')) AS trigger
     FROM ${relations}
     WHERE c.oid = ANY (ARRAY(SELECT relation FROM pg_catalog.pg_locks
         WHERE pid = pg_catalog.pg_backend_pid() AND mode = 'AccessExclusiveLock'))
       AND c.relkind IN ('r', 'p') AND NOT c.relispartition AND c.relpersistence <> 't'
       AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend
         WHERE classid = 'pg_catalog.pg_class'::regclass AND objid = c.oid AND deptype = 'e')
     ORDER BY 2, 3`,
  );
}

/**
 * An SQL expression for a JSON object: by the OID of each exclusively locked relation, whether it
 * has any column named `updated_at`. It is far quicker to plan than `lockedTables`.
 */
export const lockedRelations = `(
  SELECT pg_catalog.json_object_agg(relation, (SELECT true FROM pg_catalog.pg_attribute WHERE attrelid = relation AND attname = 'updated_at'))
  FROM pg_catalog.pg_lock_status()
  WHERE pid = pg_catalog.pg_backend_pid() AND mode = 'AccessExclusiveLock' AND locktype = 'relation')`;

/** Whether a table has the trigger as its own, and the table that it is to be a partition of has it too. */
export async function sharesTriggerWith(
  connection: Connection,
  table: string,
  parent: string,
): Promise<boolean> {
  const found = await connection.value(
    `SELECT 1 FROM pg_catalog.pg_trigger WHERE tgname = '${triggerName}' AND tgparentid = 0 AND tgrelid = pg_catalog.to_regclass($1)
       AND EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgname = '${triggerName}' AND tgrelid = pg_catalog.to_regclass($2))`,
    [table, parent],
  );
  return found !== undefined;
}

/** @param signature Such as `"public"."f"()`. Returns undefined if there is no such function. */
export function functionSource(
  connection: Connection,
  signature: string,
): Promise<string | undefined> {
  return connection.value(
    'SELECT prosrc FROM pg_catalog.pg_proc WHERE oid = pg_catalog.to_regprocedure($1)',
    [signature],
  );
}
