// Some tables with all that an INSERT into them involves: their partitions, and the tables that they refer to.
import { assertDefined } from '../../base/collections.js';
import { quoteName, quoteText } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { readSchema } from '../read.js';
import { type CatalogTable, type CatalogType, keyOf, type QualifiedName } from '../schema.js';
import { withRollback } from '../snapshot/snapshot.js';
import { firstUserOid, isOutsideExtensions, isUserSchema, selectRows } from '../sql.js';

interface InsertFacts {
  readonly oid: number;
  /** It is one of those asked for, as against one that they lead to. */
  readonly requested: boolean;
  /** The OIDs of the tables that store its rows: its own, or those of its lowest partitions. */
  readonly leaves: readonly number[];
  /** A partition's bounds and those of its ancestors, as a condition. */
  readonly bounds: string | null;
  /** The source of each function that an INSERT triggers. */
  readonly triggerSources: readonly string[];
  /** Row security applies to this user only because it is forced on the owner. */
  readonly forcesPolicies: boolean;
}

export type GraphTable = CatalogTable & InsertFacts;

export interface TableGraph {
  /** By `keyOf`, in the order of their creation. */
  readonly tables: ReadonlyMap<string, GraphTable>;
  readonly types: readonly CatalogType[];
  /** The source of each of the user's functions, by its name alone. */
  readonly functions: ReadonlyMap<string, string>;
}

const allTables = `
  SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid >= ${firstUserOid} AND relkind IN ('r', 'p') AND NOT relispartition AND ${isUserSchema}
    AND ${isOutsideExtensions('c')}`;

const namedTables = (names: readonly QualifiedName[]) => `
  SELECT to_regclass(name)::oid
  FROM unnest(ARRAY[${names.map(({ schema, name }) => quoteText(quoteName(schema, name)))}]::text[]) name`;

// Bit 4 of tgtype is INSERT.
const selectFacts = (requested: string) => `
  WITH RECURSIVE requested (oid) AS (${requested}), edges AS MATERIALIZED (
    SELECT conrelid AS source, confrelid AS target FROM pg_constraint WHERE contype = 'f'
    UNION ALL SELECT inhparent, inhrelid FROM pg_inherits JOIN pg_partitioned_table ON partrelid = inhparent
  ), reached (oid) AS (
    TABLE requested UNION SELECT target FROM reached JOIN edges ON source = reached.oid
  )
  SELECT c.oid::int8, n.nspname AS schema, c.relname AS name, c.oid IN (TABLE requested) IS TRUE AS requested,
    CASE c.relkind WHEN 'r' THEN ARRAY[c.oid::int8] ELSE ARRAY(
      SELECT l.oid::int8 FROM pg_partition_tree(c.oid) JOIN pg_class l ON l.oid = relid AND l.relkind = 'r' ORDER BY l.relname
    ) END AS leaves,
    CASE WHEN c.relispartition THEN pg_get_partition_constraintdef(c.oid) END AS bounds,
    ARRAY(SELECT prosrc FROM pg_trigger g JOIN pg_proc p ON p.oid = tgfoid
      WHERE tgrelid = c.oid AND tgtype & 4 > 0 AND tgenabled IN ('O', 'A') AND p.oid >= ${firstUserOid}
      ORDER BY tgname) AS "triggerSources",
    row_security_active(c.oid) AND pg_has_role(c.relowner, 'USAGE') AS "forcesPolicies"
  FROM reached JOIN pg_class c USING (oid) JOIN pg_namespace n ON n.oid = c.relnamespace`;

const selectFunctions = `
  SELECT proname, string_agg(coalesce(pg_get_function_sqlbody(oid), prosrc), ';' ORDER BY oid) FROM pg_proc p
  WHERE oid >= ${firstUserOid} AND ${isOutsideExtensions('p')} GROUP BY proname`;

/** @param names Default: all of the user's tables. One that does not exist is left out. */
export function readTableGraph(
  connection: Connection,
  names?: readonly QualifiedName[],
): Promise<TableGraph> {
  return withRollback(connection, async () => {
    const found = await selectRows<QualifiedName & InsertFacts>(
      connection,
      selectFacts(names ? namedTables(names) : allTables),
    );
    const facts = new Map(found.map((each) => [keyOf(each), each]));
    const only = found.map(({ oid }) => oid);
    const { tables, types } = await readSchema(connection, { only, int8: 'string' });
    const withFacts = (table: CatalogTable) =>
      [keyOf(table), { ...table, ...assertDefined(facts.get(keyOf(table))) }] as const;
    const functions = (await connection.rows(selectFunctions)) as [string, string][];
    return { tables: new Map(tables.map(withFacts)), types, functions: new Map(functions) };
  });
}
