// What a database holds besides its schema: rows, the positions of sequences, and roles.
// These run under `printingSettings`, and hold all rows in memory.
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import type { TextRow } from '../db/wire/exchange.js';
import { firstUserOid, isOutsideExtensions, isUserSchema, jsonRows, selectRows } from './sql.js';

export interface StoredColumn {
  readonly name: string;
  readonly type: string;
  readonly default: string | null;
  readonly generated: boolean;
  readonly identityAlways: boolean;
  /** It is in the primary key, or on either side of a foreign key. */
  readonly isKey: boolean;
}

export interface StoredRelation {
  readonly schema: string;
  readonly name: string;
  readonly kind: 'table' | 'sequence' | 'materialized';
  readonly inExtension: boolean;
  /** False for a materialized view WITH NO DATA. */
  readonly populated: boolean;
  readonly columns: readonly StoredColumn[];
  /** A sequence has one, of `last_value` and `is_called`, unless it is still at its start. */
  readonly rows: readonly TextRow[];
}

const selectColumns = `
  SELECT attname AS name, format_type(atttypid, NULL) AS type, pg_get_expr(adbin, adrelid) AS "default",
    attgenerated <> '' AS generated, attidentity = 'a' AS "identityAlways",
    EXISTS (SELECT FROM pg_constraint WHERE contype IN ('p', 'f')
      AND (conrelid = c.oid AND attnum = ANY (conkey) OR confrelid = c.oid AND attnum = ANY (confkey))) AS "isKey"
  FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;

const selectRelations = `
  SELECT nspname AS schema, relname AS name, NOT ${isOutsideExtensions('c')} AS "inExtension",
    CASE relkind WHEN 'r' THEN 'table' WHEN 'S' THEN 'sequence' ELSE 'materialized' END AS kind,
    relispopulated AS populated, ${jsonRows(selectColumns)} AS columns
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE c.oid >= ${firstUserOid} AND relkind IN ('r', 'S', 'm') AND ${isUserSchema}
  ORDER BY relkind = 'm', CASE relkind WHEN 'm' THEN c.oid END, nspname, relname`;

/** By name, and then the materialized views in the order in which they were made. */
export async function readContents(connection: Connection): Promise<StoredRelation[]> {
  const found = await selectRows<Omit<StoredRelation, 'rows'>>(connection, selectRelations);
  // Rather than leave rows out, a policy makes the read fail.
  await connection.rows('SET LOCAL row_security = off');
  const relations: StoredRelation[] = [];
  for (const relation of found) {
    const name = quoteName(relation.schema, relation.name);
    const query =
      relation.kind === 'sequence'
        ? `SELECT last_value, is_called FROM ${name} s, pg_sequence WHERE seqrelid = s.tableoid AND (is_called OR last_value <> seqstart)`
        : `SELECT * FROM ONLY ${name}`;
    relations.push({ ...relation, rows: relation.populated ? await connection.rows(query) : [] });
  }
  return relations;
}

const databaseName =
  "CASE datname WHEN current_database() THEN 'this database' ELSE 'the database ' || datname END";

const selectServerState = `
  SELECT rolname::text AS subject, 'the role ' || rolname AS label, (to_jsonb(r) - 'oid' - 'rolconfig')::text AS value
  FROM pg_roles r WHERE oid >= ${firstUserOid}
  UNION ALL
  SELECT pg_get_userbyid(member), format('the membership of %s in %s', member::regrole, roleid::regrole), admin_option::text
  FROM pg_auth_members
  UNION ALL
  SELECT CASE WHEN datname = current_database() THEN '' ELSE coalesce(datname, pg_get_userbyid(setrole)) END,
    concat_ws(' ', 'the settings', 'of ' || nullif(setrole, 0)::regrole, 'in ' || ${databaseName}), setconfig::text
  FROM pg_db_role_setting LEFT JOIN pg_database d ON d.oid = setdatabase
  UNION ALL
  SELECT CASE WHEN datname = current_database() THEN '' ELSE datname END, 'the rights on ' || ${databaseName},
    concat_ws(' ', datdba::regrole, datacl, datconnlimit) FROM pg_database
  UNION ALL
  SELECT '', 'the large objects', count(*)::text FROM pg_largeobject_metadata`;

export interface ServerFact {
  /** The role or the other database that it is about. Empty for this database. */
  readonly subject: string;
  readonly label: string;
  readonly value: string;
}

export function readServerFacts(connection: Connection): Promise<ServerFact[]> {
  return selectRows(connection, selectServerState);
}
