import type { Connection } from '../../db/connection/connection.js';

/** The rows of a query, as objects keyed by column name. JSON keeps booleans and arrays typed. */
export async function selectRows<Row>(
  connection: Connection,
  query: string,
  values?: string[],
): Promise<Row[]> {
  const json = await connection.value(
    `SELECT pg_catalog.json_agg(found) FROM (${query}) found`,
    values,
  );
  return JSON.parse(json ?? '[]');
}

/** The right side of `= ANY`, for a parameter that holds a JSON array of names. It can use an index. */
export function anyName(parameter: string): string {
  return `ANY (ARRAY(SELECT pg_catalog.json_array_elements_text(${parameter}))::pg_catalog.name[])`;
}

/** Every table, index, view and sequence as `c`, with its schema as `n`. */
export const relations =
  'pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace';
