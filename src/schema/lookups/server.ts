import type { Connection } from '../../db/connection/connection.js';

export async function databasesStartingWith(
  connection: Connection,
  prefix: string,
): Promise<string[]> {
  const rows = await connection.rows(
    'SELECT datname FROM pg_catalog.pg_database WHERE pg_catalog.starts_with(datname, $1)',
    [prefix],
  );
  return rows.map(([name]) => String(name));
}

export async function roleExists(connection: Connection, name: string): Promise<boolean> {
  const found = await connection.value('SELECT 1 FROM pg_catalog.pg_roles WHERE rolname = $1', [
    name,
  ]);
  return found !== undefined;
}
