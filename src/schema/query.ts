// The query for a whole `Schema`. It runs with the search path set to pg_catalog alone.

import { quoteText } from '../base/quote.js';
import { selectTypes } from '../db/statement/pg-types.js';
import {
  indexExpressions,
  isOutsideExtensions,
  isUserSchema,
  jsonRows,
  tableKindOf,
  tableKinds,
} from './sql.js';

export interface CatalogScope {
  /** Default: all of the user's. */
  readonly schemas?: readonly string[] | undefined;
  /** Schemas to leave out, whatever `schemas` says. */
  readonly without?: readonly string[];
  /** The OIDs of tables or partitions: those alone, and the types that they use. */
  readonly only?: readonly number[];
}

/**
 * One row, with a JSON array of each: tables, columns, constraints, triggers, types and their details.
 *
 * @param version The server's, as a number.
 */
export function catalogQuery(
  { schemas, without = [], only }: CatalogScope,
  version: number,
): string {
  // An extension may go on making tables in its own schema, and those are not its members.
  const isWanted = schemas
    ? `nspname::text IN (${schemas.map(quoteText)})`
    : isOutsideExtensions('n');
  const parts = [tables, columns, constraints(version), triggers];
  return `
    WITH schemas AS (
      SELECT oid FROM pg_namespace n WHERE ${only === undefined} AND ${isUserSchema} AND ${isWanted}
        AND nspname::text <> ALL (ARRAY[${without.map(quoteText)}]::text[])
    ), tables AS (
      SELECT oid FROM pg_class c
      WHERE relkind IN ${tableKinds} AND NOT relispartition AND relnamespace IN (TABLE schemas)
        AND ${isOutsideExtensions('c')}
      ${only === undefined ? '' : `UNION ALL SELECT unnest('{${only}}'::oid[])`}
    ), standalone AS (
      SELECT t.oid FROM pg_type t LEFT JOIN pg_class c ON c.oid = t.typrelid AND c.relkind = 'c'
      WHERE (t.typtype IN ('e', 'd') OR c.oid IS NOT NULL) AND t.typnamespace IN (TABLE schemas)
        AND ${isOutsideExtensions('t')}
    )
    SELECT ${parts.map(jsonRows)}, array_to_json(ARRAY(${types})), ${jsonRows(typeDetails)}`;
}

const isLoose = (collation: string) =>
  `${collation} IN (SELECT oid FROM pg_collation WHERE NOT collisdeterministic)`;

const columnNames = (table: string, numbers: string) => `
  ARRAY(SELECT (SELECT attname FROM pg_attribute WHERE attrelid = ${table} AND attnum = u.number)
    FROM unnest(${numbers}) WITH ORDINALITY u (number, place) WHERE u.number <> 0 ORDER BY u.place)`;

const tables = `
  SELECT c.oid::int8, n.nspname AS schema, c.relname AS name, d.description AS comment,
    ${tableKindOf('c')} AS kind,
    CASE WHEN c.relkind IN ('v', 'm') THEN pg_get_viewdef(c.oid) END AS definition,
    c.relrowsecurity AS "rowSecurity",
    c.relhasrules AND EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_type <> '1') AS "hasRules"
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN pg_description d ON (d.objoid, d.classoid, d.objsubid) = (c.oid, c.tableoid, 0)
  WHERE c.oid IN (TABLE tables) ORDER BY c.oid`;

// The bits of tgtype: 1 for each row, 2 before, 4 insert, 16 update. IS TRUE has the tables hashed,
// whatever the statistics say.
const triggers = `
  SELECT coalesce(pg_partition_root(g.tgrelid)::oid, g.tgrelid)::int8 AS owner, p.proname AS function,
    g.tgtype & 16 > 0 AND g.tgenabled IN ('O', 'A') AND p.prosrc ~* 'updated_at' AS "setsUpdatedAt",
    g.tgtype & 4 > 0 AS "onInsert", g.tgtype & 16 > 0 AS "onUpdate"
  FROM pg_trigger g JOIN pg_proc p ON p.oid = g.tgfoid
  WHERE g.tgtype & 3 = 3 AND g.tgtype & 20 > 0 AND coalesce(pg_partition_root(g.tgrelid)::oid, g.tgrelid) IN (TABLE tables) IS TRUE
  ORDER BY p.proname`;

// A column can hold NULL in spite of attnotnull: under a constraint that is NOT VALID, which
// PostgreSQL 18 allows, and in a table that inherits from its own. To print a default for its table,
// the server would open and lock that, and only a generated column's needs it.
const columns = `
  SELECT a.attrelid::int8 AS owner, a.attname AS name, a.atttypid::int8 AS oid, a.attndims AS dimensions,
    format_type(a.atttypid, a.atttypmod) AS spelled,
    a.attnotnull AND (a.attrelid, a.attname) NOT IN (
      SELECT k.conrelid, b.attname FROM pg_constraint k JOIN pg_attribute b ON (b.attrelid, b.attnum) = (k.conrelid, k.conkey[1])
      WHERE k.contype = 'n' AND NOT k.convalidated
      UNION ALL
      SELECT i.inhparent, b.attname FROM pg_inherits i JOIN pg_attribute b ON b.attrelid = i.inhrelid WHERE NOT b.attnotnull
    ) AS "notNull",
    coalesce(pg_get_expr(f.adbin, CASE a.attgenerated WHEN '' THEN 0 ELSE f.adrelid END), pg_get_expr(t.typdefaultbin, 0)) AS default,
    CASE WHEN a.attidentity = 'a' OR a.attgenerated <> '' THEN 'always' WHEN a.attidentity = 'd' THEN 'by default' END AS generated,
    ${isLoose('a.attcollation')} AS "looseEquality", d.description AS comment
  FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_attrdef f ON (f.adrelid, f.adnum) = (a.attrelid, a.attnum)
    LEFT JOIN pg_description d ON (d.objoid, d.classoid, d.objsubid) = (a.attrelid, 'pg_class'::regclass, a.attnum)
  WHERE a.attrelid IN (TABLE tables) AND a.attnum > 0 AND NOT a.attisdropped
  ORDER BY a.attrelid, a.attnum`;

// A foreign key to a partitioned table has a copy for each partition, whose parent is on the same table.
// A temporal one refers to no single row.
const constraints = (version: number) =>
  `
  SELECT k.conrelid::int8 AS owner, k.conname AS name, CASE k.contype WHEN 'f' THEN 'foreignKey' ELSE 'check' END AS kind,
    ${columnNames('k.conrelid', 'k.conkey')} AS columns, '{}'::text[] AS expressions, NULL AS predicate,
    false AS "nullsNotDistinct",
    k.condeferrable AS deferrable, k.convalidated AND (k.contype = 'f' OR NOT k.connoinherit) AS valid,
    CASE WHEN ${version < 180000 || 'k.conenforced'} THEN pg_get_expr(k.conbin, k.conrelid) END AS check,
    (SELECT json_build_object('schema', n.nspname, 'name', c.relname, 'columns', ${columnNames('k.confrelid', 'k.confkey')})
     FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = k.confrelid
       AND ${version < 180000 || 'NOT k.conperiod'}) AS references
  FROM pg_constraint k
  WHERE k.contype IN ('f', 'c') AND k.conrelid IN (TABLE tables)
    AND (k.conparentid = 0 OR k.conrelid <> (SELECT conrelid FROM pg_constraint WHERE oid = k.conparentid))
  UNION ALL
  SELECT i.indrelid::int8, c.relname, CASE WHEN i.indisprimary THEN 'primaryKey' WHEN i.indisexclusion THEN 'exclusion' ELSE 'unique' END,
    ${columnNames('i.indrelid', 'i.indkey[:i.indnkeyatts - 1]')},
    ${indexExpressions('i')},
    pg_get_expr(i.indpred, i.indrelid), ${version >= 150000 && 'i.indnullsnotdistinct'}, NOT i.indimmediate, i.indisvalid, NULL, NULL
  FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
  WHERE (i.indisunique OR i.indisexclusion) AND i.indrelid IN (TABLE tables)`;

const types = selectTypes(`TABLE standalone
  UNION SELECT atttypid FROM pg_attribute WHERE attrelid IN (TABLE tables) AND attnum > 0 AND NOT attisdropped`);

const typeDetails = `
  SELECT t.oid::int8, t.oid IN (TABLE standalone) AS standalone, d.description AS comment, ${isLoose('t.typcollation')} AS "looseEquality",
    ARRAY(SELECT json_build_object('name', conname, 'check', pg_get_expr(conbin, 0))
      FROM pg_constraint WHERE contypid = t.oid AND contype = 'c' ORDER BY conname) AS checks
  FROM pg_type t LEFT JOIN pg_description d ON (d.objoid, d.classoid) = (t.oid, t.tableoid)
  WHERE t.typtype IN ('e', 'd') OR t.oid IN (TABLE standalone)`;
