// SQL for the parts of a schema that the planner does not know. It runs under `printingSettings`.
import type { Connection } from '../db/connection/connection.js';
import { firstUserOid, isOwn, isUserSchema, selectRows } from './sql.js';

export interface Supplement {
  readonly schema: string | null;
  /** Tables may need it. Otherwise it needs them. */
  readonly early: boolean;
  readonly sql: string;
}

const identity = (catalog: string, oid: string) =>
  `(pg_identify_object('${catalog}'::regclass, ${oid}, 0)).identity`;
const option = (name: string, value: string) => `'${name} = ' || ${value}`;
const routine = (oid: string) => `nullif(${oid}::oid, 0)::regproc`;
const operator = (oid: string) =>
  `(SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) FROM pg_operator WHERE oid = ${oid})`;
const defaultOf = (row: string) =>
  `(SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE (adrelid, adnum) = (${row}.attrelid, ${row}.attnum))`;

/** Each gives a namespace and an array of statements, in which nulls are passed over. */
const early = [
  `SELECT dictnamespace, ARRAY[format('CREATE TEXT SEARCH DICTIONARY %s (%s)', o.oid::regdictionary,
     concat_ws(', ', ${option('TEMPLATE', identity('pg_ts_template', 'dicttemplate'))}, dictinitoption))]
   FROM pg_ts_dict o WHERE ${isOwn('o')}`,

  `SELECT cfgnamespace, format('CREATE TEXT SEARCH CONFIGURATION %s (PARSER = %s)', o.oid::regconfig, ${identity('pg_ts_parser', 'cfgparser')}) || ARRAY(
     SELECT format('ALTER TEXT SEARCH CONFIGURATION %s ADD MAPPING FOR %s WITH %s', o.oid::regconfig,
       string_agg(quote_ident(alias), ', ' ORDER BY tokid), dictionaries)
     FROM ts_token_type(cfgparser), LATERAL (
       SELECT string_agg(mapdict::regdictionary::text, ', ' ORDER BY mapseqno) AS dictionaries
       FROM pg_ts_config_map WHERE (mapcfg, maptokentype) = (o.oid, tokid)) mapped
     WHERE dictionaries IS NOT NULL GROUP BY dictionaries ORDER BY min(tokid))
   FROM pg_ts_config o WHERE ${isOwn('o')}`,

  `SELECT oprnamespace, ARRAY[format('CREATE OPERATOR %s.%s (%s)', oprnamespace::regnamespace, oprname, concat_ws(', ',
     ${option('FUNCTION', 'oprcode')}, ${option('LEFTARG', 'nullif(oprleft, 0)::regtype')}, ${option('RIGHTARG', 'oprright::regtype')},
     ${option('COMMUTATOR', operator('o.oprcom'))}, ${option('NEGATOR', operator('o.oprnegate'))},
     ${option('RESTRICT', routine('oprrest'))}, ${option('JOIN', routine('oprjoin'))},
     CASE WHEN oprcanhash THEN 'HASHES' END, CASE WHEN oprcanmerge THEN 'MERGES' END))]
   FROM pg_operator o WHERE ${isOwn('o')} AND oprcode <> 0`,

  `SELECT NULL::oid, ARRAY[format('CREATE CAST (%s AS %s) %s%s', castsource::regtype, casttarget::regtype,
     CASE castmethod WHEN 'f' THEN 'WITH FUNCTION ' || castfunc::regprocedure WHEN 'i' THEN 'WITH INOUT' ELSE 'WITHOUT FUNCTION' END,
     CASE castcontext WHEN 'i' THEN ' AS IMPLICIT' WHEN 'a' THEN ' AS ASSIGNMENT' END)]
   FROM pg_cast o WHERE ${isOwn('o')} AND (castsource, casttarget) NOT IN (SELECT rngtypid, rngmultitypid FROM pg_range)`,
];

const late = [
  `SELECT stxnamespace, ARRAY[pg_get_statisticsobjdef(o.oid),
     format('ALTER STATISTICS %s.%I SET STATISTICS ', stxnamespace::regnamespace, stxname) || nullif(stxstattarget, -1)]
   FROM pg_statistic_ext o WHERE ${isOwn('o')}`,

  // A column of a partition or a child table starts as its topmost parent's, which the planner takes it to stay.
  `SELECT relnamespace, CASE WHEN a.attnotnull AND NOT p.attnotnull THEN format('ALTER TABLE %s ALTER COLUMN %I SET NOT NULL', o.oid::regclass, a.attname) END
     || ARRAY(SELECT format('ALTER TABLE ONLY %s ALTER COLUMN %I ', o.oid::regclass, a.attname) || action FROM unnest(ARRAY[
     CASE WHEN p.attgenerated = '' AND ${defaultOf('a')} IS DISTINCT FROM ${defaultOf('p')}
       THEN coalesce('SET DEFAULT ' || ${defaultOf('a')}, 'DROP DEFAULT') END,
     CASE WHEN a.attstorage <> t.typstorage AND relkind IN ('r', 'p', 'm') THEN 'SET STORAGE ' ||
       CASE a.attstorage WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END END,
     'SET COMPRESSION ' || CASE a.attcompression WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
     'SET STATISTICS ' || nullif(a.attstattarget, -1),
     'SET (' || (SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(a.attoptions) x WHERE x LIKE 'n_distinct%') || ')']) action)
     || CASE WHEN relkind = 'v' THEN format('ALTER VIEW %s ALTER COLUMN %I SET DEFAULT ', o.oid::regclass, a.attname) || ${defaultOf('a')} END
     || CASE WHEN relkind IN ('v', 'm') OR NOT a.attislocal THEN
       format('COMMENT ON COLUMN %s.%I IS ', o.oid::regclass, a.attname) || quote_literal(col_description(o.oid, a.attnum)) END
   FROM pg_class o JOIN pg_attribute a ON a.attrelid = o.oid JOIN pg_type t ON t.oid = a.atttypid
     LEFT JOIN pg_inherits h ON h.inhrelid = o.oid AND h.inhseqno = 1 AND NOT a.attislocal
     LEFT JOIN pg_attribute p ON (p.attrelid, p.attname) = (coalesce(pg_partition_root(h.inhrelid), h.inhparent), a.attname)
   WHERE ${isOwn('o')} AND relkind IN ('r', 'p', 'v', 'm') AND a.attnum > 0 AND NOT a.attisdropped`,

  `SELECT relnamespace, ARRAY[
     format('ALTER TABLE %s SET (', o.oid::regclass) || (SELECT string_agg('toast.' || x, ', ' ORDER BY x COLLATE "C")
       FROM pg_class toast, unnest(toast.reloptions) x WHERE toast.oid = o.reltoastrelid) || ')',
     format('ALTER TABLE %s CLUSTER ON ', o.oid::regclass) || (SELECT quote_ident(x.relname)
       FROM pg_index JOIN pg_class x ON x.oid = indexrelid WHERE indrelid = o.oid AND indisclustered),
     CASE WHEN relkind = 'S' AND relpersistence = 'u' THEN format('ALTER SEQUENCE %s SET UNLOGGED', o.oid::regclass) END,
     CASE WHEN o.oid IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u')) AND relkind = 'i' THEN
       format('ALTER INDEX %s SET (', o.oid::regclass) || (SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(reloptions) x) || ')' END]
   FROM pg_class o WHERE ${isOwn('o')}`,

  `SELECT to_regnamespace(i.schema)::oid, ARRAY[format('COMMENT ON %s %s IS %L', upper(replace(i.type, ' object', '')), i.identity, description)]
   FROM pg_description, LATERAL (SELECT classoid AS tableoid, objoid AS oid) o, pg_identify_object(classoid, objoid, 0) i
   WHERE ${isOwn('o')} AND classoid = ANY ('{pg_ts_dict, pg_ts_config, pg_operator, pg_cast, pg_statistic_ext}'::regclass[])`,
];

const selectStatements = `
  SELECT nspname AS schema, rank < ${early.length} AS early, sql FROM (
    ${[...early, ...late].map((query, rank) => `SELECT ${rank}, * FROM (${query}) found`).join(' UNION ALL ')}
  ) objects (rank, namespace, statements) LEFT JOIN pg_namespace n ON n.oid = namespace,
    unnest(array_remove(statements, NULL)) WITH ORDINALITY AS statement (sql, place)
  WHERE nspname IS NULL OR ${isUserSchema}
  ORDER BY rank, array_to_string(statements, ';') COLLATE "C", place`;

/** In an order that depends only on their text. */
export function readSupplement(connection: Connection): Promise<Supplement[]> {
  return selectRows(connection, selectStatements);
}

/** An index that a partition has from its parent. The server names it, unless it was attached or renamed. */
export interface PartitionIndex {
  readonly schema: string;
  readonly name: string;
  /** The partition, and the topmost index that this one is a part of. */
  readonly place: string;
}

export function readPartitionIndexes(connection: Connection): Promise<PartitionIndex[]> {
  const query = `SELECT nspname AS schema, relname AS name, (indrelid::regclass || ' ' || pg_partition_root(x.oid)) COLLATE "C" AS place
    FROM pg_class x JOIN pg_index ON indexrelid = x.oid JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relispartition ORDER BY place`;
  return selectRows(connection, query);
}

/** The names of functions, types and tables that mean one of pg_catalog's unless they are qualified. */
export async function readShadowedNames(connection: Connection): Promise<string[]> {
  const queries = ['pg_proc.proname', 'pg_type.typname'].map((each) => {
    const [catalog, name] = each.split('.');
    return `SELECT ${name} FROM ${catalog} o WHERE oid >= ${firstUserOid}
      AND EXISTS (SELECT FROM ${catalog} WHERE ${name} = o.${name} AND oid < ${firstUserOid})`;
  });
  return (await connection.rows(queries.join(' UNION '))).map(([name]) => name ?? '');
}

/** The generated columns that are not stored, from PostgreSQL 18 on. */
export function readVirtualColumns(
  connection: Connection,
): Promise<{ schema: string; table: string; name: string }[]> {
  const query = `SELECT nspname AS schema, relname AS table, attname AS name
    FROM pg_attribute JOIN pg_class c ON c.oid = attrelid JOIN pg_namespace n ON n.oid = relnamespace
    WHERE attrelid >= ${firstUserOid} AND attgenerated = 'v'`;
  return selectRows(connection, query);
}
