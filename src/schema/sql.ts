// What the catalog's readers share.
import type { Connection } from '../db/connection/connection.js';

/** Whatever initdb makes has a lower OID, and the catalogs' indexes can skip all that. */
export const firstUserOid = 16384;
/** The values of `relkind` that have rows and columns. */
export const tableKinds = `('r', 'p', 'f', 'v', 'm')`;

export type TableKind = 'table' | 'partitioned' | 'foreign' | 'view' | 'materialized';

/** The `TableKind` of a row of pg_class. */
export const tableKindOf = (row: string): string =>
  `CASE ${row}.relkind WHEN 'r' THEN 'table' WHEN 'p' THEN 'partitioned' WHEN 'f' THEN 'foreign'
    WHEN 'v' THEN 'view' ELSE 'materialized' END`;

/** A condition on pg_namespace. */
export const isUserSchema = `nspname !~ '^pg_' AND nspname <> 'information_schema'`;

/** A query for the catalog and the OID of each object that belongs to an extension. */
export const extensionMembers = `SELECT classid, objid FROM pg_catalog.pg_depend
  WHERE refclassid = 'pg_catalog.pg_extension'::pg_catalog.regclass AND deptype = 'e'`;

export const isOutsideExtensions = (row: string): string =>
  `(${row}.tableoid, ${row}.oid) NOT IN (${extensionMembers})`;

export const isOwn = (row: string): string =>
  `${row}.oid >= ${firstUserOid} AND ${isOutsideExtensions(row)}`;

/** A query's rows, as a JSON array of objects. */
export const jsonRows = (query: string): string =>
  `array_to_json(ARRAY(SELECT found FROM (${query}) found))`;

/** The keys of a row of pg_index that meet a condition on their `place`, as an array of SQL texts. */
export const indexKeys = (row: string, condition: string): string =>
  `ARRAY(SELECT pg_get_indexdef(${row}.indexrelid, place, false) FROM generate_series(1, ${row}.indnkeyatts) place WHERE ${condition})`;

export const indexExpressions = (row: string): string =>
  indexKeys(row, `${row}.indkey[place - 1] = 0`);

/** Whatever the server prints, such as a default or a view, must not depend on its settings. */
export const printingSettings = `
  SET LOCAL search_path = pg_catalog; SET LOCAL jit = off; SET LOCAL TimeZone = 'UTC';
  SET LOCAL DateStyle = 'ISO, MDY'; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 1;
  SET LOCAL bytea_output = hex; SET LOCAL standard_conforming_strings = on; SET LOCAL quote_all_identifiers = off`;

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
