// What ALTER DATABASE and ALTER ROLE have stored, and where a session's settings came from.
import type { Connection } from '../../db/connection/connection.js';
import { selectRows } from '../sql.js';

const thisDatabase =
  '(SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())';
const storedSources = `('global', 'database', 'user', 'database user')`;

/** An SQL expression for JSON text: every `name=value` that a new session would get. The last one wins. */
export const storedSettings = `(
  SELECT pg_catalog.json_agg(setconfig ORDER BY setrole, setdatabase)::text FROM pg_catalog.pg_db_role_setting
  WHERE setdatabase IN (0, ${thisDatabase})
    AND setrole IN (0, pg_catalog.to_regrole(pg_catalog.quote_ident(session_user))::pg_catalog.oid))`;

/**
 * The value of `storedSettings`, and each setting that this session does not have from the
 * server's configuration, with whether it is a stored one.
 */
export async function sessionSettings(
  connection: Connection,
): Promise<{ stored: string | null; given: [name: string, isStored: boolean][] }> {
  const [[stored = null, given] = []] = await connection.rows(
    `SELECT ${storedSettings}, (
       SELECT pg_catalog.json_object_agg(pg_catalog.lower(name), source IN ${storedSources}) FROM pg_catalog.pg_settings
       WHERE source IN ${storedSources} OR source IN ('client', 'session', 'override'))`,
  );
  return { stored, given: Object.entries<boolean>(JSON.parse(given ?? '{}')) };
}

/** A setting's value in this session, which is empty if it has none, and whether it is a stored one. */
export async function currentSetting(
  connection: Connection,
  name: string,
): Promise<{ value: string; isStored: boolean }> {
  const [[value, isStored] = []] = await connection.rows(
    `SELECT pg_catalog.current_setting($1, true), EXISTS (
       SELECT FROM pg_catalog.pg_settings WHERE pg_catalog.lower(name) = $1 AND source IN ${storedSources})`,
    [name],
  );
  return { value: value ?? '', isStored: isStored === 't' };
}

/** The search path that the session began with. */
export async function defaultSearchPath(connection: Connection): Promise<string> {
  const query = `SELECT reset_val FROM pg_catalog.pg_settings WHERE name = 'search_path'`;
  return (await connection.value(query)) ?? '';
}

interface DatabaseSetting {
  /** Quoted as in SQL, or ALL. */
  readonly role: string;
  readonly name: string;
  readonly value: string;
}

/** What is stored for a database, by ALTER DATABASE and by ALTER ROLE ... IN DATABASE. */
export function databaseSettings(
  connection: Connection,
  database: string,
): Promise<DatabaseSetting[]> {
  return selectRows(
    connection,
    `SELECT CASE setrole WHEN 0 THEN 'ALL' ELSE setrole::pg_catalog.regrole::text END AS role,
       option_name AS name, option_value AS value
     FROM pg_catalog.pg_db_role_setting JOIN pg_catalog.pg_database ON oid = setdatabase,
       pg_catalog.pg_options_to_table(setconfig)
     WHERE datname = $1`,
    [database],
  );
}
