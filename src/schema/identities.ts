// The names of objects by OID and column number, which a rename leaves as they are.
import type { Connection } from '../db/connection/connection.js';
import { firstUserOid, isOutsideExtensions, isOwn, isUserSchema, selectRows } from './sql.js';

export interface Identity {
  /** The same before and after a rename, and in a copy of the database. */
  readonly id: string;
  /** As ALTER and DROP spell it, such as `MATERIALIZED VIEW`; or `VALUE` for an enum's label. */
  readonly kind: string;
  readonly name: string;
  /** The id of the object that it is a part of, such as a column's table; or else of its schema. */
  readonly parent: string | null;
  /** The id of the object within which its name is unique: an index's is its table's schema. */
  readonly namespace: string | null;
  /** A routine's argument types. */
  readonly signature: string | null;
  /** A column's type, by OID and modifier. */
  readonly type: string | null;
  /** A column that is renamed with its parent table's. */
  readonly inherited: boolean;
  /** A table or a column that holds values of its own. */
  readonly stored: boolean;
}

export type Identities = ReadonlyMap<string, Identity>;

/** An object whose name is unique within its parent. */
const simple = (kind: string, catalog: string, name: string, parent: string, condition = 'true') =>
  `SELECT x.oid::text, '${kind}', ${name}, (${parent})::text, (${parent})::text, NULL, NULL, false, false
   FROM ${catalog} x WHERE ${isOwn('x')} AND ${condition}`;

const selectIdentities = `
  SELECT oid::text AS id, 'SCHEMA' AS kind, nspname AS name, NULL::text AS parent, NULL::text AS namespace,
    NULL::text AS signature, NULL::text AS type, false AS inherited, false AS stored
  FROM pg_namespace WHERE ${isUserSchema}
  UNION ALL
  SELECT c.oid::text, CASE c.relkind WHEN 'v' THEN 'VIEW' WHEN 'm' THEN 'MATERIALIZED VIEW' WHEN 'f' THEN 'FOREIGN TABLE'
      WHEN 'S' THEN 'SEQUENCE' WHEN 'i' THEN 'INDEX' WHEN 'I' THEN 'INDEX' ELSE 'TABLE' END, c.relname,
    coalesce(i.indrelid, d.refobjid, c.relnamespace)::text, c.relnamespace::text, NULL, NULL, false, c.relkind = 'r'
  FROM pg_class c LEFT JOIN pg_index i ON i.indexrelid = c.oid
    LEFT JOIN pg_depend d ON c.relkind = 'S' AND (d.classid, d.objid, d.refclassid) = (c.tableoid, c.oid, c.tableoid)
  WHERE ${isOwn('c')} AND c.relkind NOT IN ('c', 't')
    AND c.oid NOT IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x'))
  UNION ALL
  SELECT c.oid || '.' || attnum, CASE c.relkind WHEN 'c' THEN 'ATTRIBUTE' ELSE 'COLUMN' END, attname, owner::text, owner::text,
    NULL, atttypid || ' ' || atttypmod, attinhcount > 0, c.relkind IN ('r', 'p') AND attgenerated = ''
  FROM pg_class c JOIN pg_attribute ON attrelid = c.oid, LATERAL (SELECT CASE c.relkind WHEN 'c' THEN c.reltype ELSE c.oid END) o (owner)
  WHERE ${isOwn('c')} AND c.relkind IN ('r', 'p', 'v', 'm', 'f', 'c') AND attnum > 0 AND NOT attisdropped
  UNION ALL
  SELECT p.oid::text, CASE prokind WHEN 'p' THEN 'PROCEDURE' WHEN 'a' THEN 'AGGREGATE' ELSE 'FUNCTION' END, proname,
    pronamespace::text, pronamespace::text, oidvectortypes(proargtypes), NULL, false, false
  FROM pg_proc p WHERE ${isOwn('p')}
  UNION ALL ${[
    simple('DOMAIN', 'pg_type', 'typname', 'typnamespace', `typtype = 'd'`),
    simple(
      'TYPE',
      'pg_type',
      'typname',
      'typnamespace',
      `(typtype IN ('e', 'r') OR typrelid IN (SELECT oid FROM pg_class WHERE relkind = 'c'))`,
    ),
    simple('VALUE', 'pg_enum', 'enumlabel', 'enumtypid'),
    simple(
      'CONSTRAINT',
      'pg_constraint',
      'conname',
      'greatest(conrelid, contypid)',
      `contype <> 't' AND (coninhcount = 0 OR contype IN ('p', 'u', 'x'))`,
    ),
    simple('TRIGGER', 'pg_trigger', 'tgname', 'tgrelid', 'NOT tgisinternal AND tgparentid = 0'),
    simple('POLICY', 'pg_policy', 'polname', 'polrelid'),
    simple('RULE', 'pg_rewrite', 'rulename', 'ev_class', `ev_type <> '1'`),
    simple('STATISTICS', 'pg_statistic_ext', 'stxname', 'stxnamespace'),
    simple('COLLATION', 'pg_collation', 'collname', 'collnamespace'),
    simple('PUBLICATION', 'pg_publication', 'pubname', 'NULL'),
    simple('EVENT TRIGGER', 'pg_event_trigger', 'evtname', 'NULL'),
  ].join(' UNION ALL ')}`;

const byCreation = new Intl.Collator('en', { numeric: true });

export async function readIdentities(connection: Connection): Promise<Identities> {
  const all = await selectRows<Identity>(connection, selectIdentities);
  // In the order of their creation, so that the same up always gets the same down.
  all.sort((a, b) => byCreation.compare(a.id, b.id));
  const byId = new Map(all.map((each) => [each.id, each]));
  // Such as the objects of a temporary schema, or the indexes of an extension's table.
  const isOrphan = ({ parent }: Identity): boolean => {
    const owner = parent === null ? undefined : byId.get(parent);
    return parent !== null && (!owner || isOrphan(owner));
  };
  return new Map([...byId].filter(([, each]) => !isOrphan(each)));
}

/** The ids of the tables that the open transaction has written to, and of those that it has altered or scanned. */
export async function readTouchedTables(
  connection: Connection,
): Promise<{ written: string[]; altered: string[] }> {
  const locks = await connection.rows(
    `SELECT relation, mode FROM pg_catalog.pg_locks WHERE pid = pg_catalog.pg_backend_pid() AND relation >= ${firstUserOid}`,
  );
  const under = (modes: RegExp) =>
    locks.filter(([, mode]) => modes.test(mode ?? '')).map(([oid]) => oid ?? '');
  return { written: under(/^RowExclusive/), altered: under(/^(AccessExclusive|Share)Lock/) };
}

/** The names of those of these tables that belong to an extension. */
export async function readExtensionTables(
  connection: Connection,
  ids: readonly string[],
): Promise<string[]> {
  const rows = await connection.rows(
    `SELECT c.oid::pg_catalog.regclass FROM pg_catalog.pg_class c
     WHERE c.oid = ANY ($1::pg_catalog.oid[]) AND c.relkind = 'r' AND NOT ${isOutsideExtensions('c')}`,
    [`{${ids}}`],
  );
  return rows.map(([name]) => name ?? '');
}

export interface Routine {
  readonly name: string;
  readonly body: string;
}

export async function readRoutines(connection: Connection): Promise<Routine[]> {
  const rows = await connection.rows(
    `SELECT proname, CASE prosrc WHEN '' THEN pg_catalog.pg_get_functiondef(p.oid) ELSE prosrc END
     FROM pg_catalog.pg_proc p WHERE ${isOwn('p')}`,
  );
  return rows.map(([name, body]) => ({ name: name ?? '', body: body ?? '' }));
}

/** A table and one that it is a partition of, or inherits from, by their ids. */
export interface Inheritance {
  readonly child: string;
  readonly parent: string;
  /** A partition's `FOR VALUES ...` or `DEFAULT`. */
  readonly bound: string | null;
}

export async function readInheritance(connection: Connection): Promise<Inheritance[]> {
  const rows = await connection.rows(
    `SELECT inhrelid, inhparent, pg_catalog.pg_get_expr(relpartbound, inhrelid)
     FROM pg_catalog.pg_inherits JOIN pg_catalog.pg_class c ON c.oid = inhrelid
     WHERE relkind IN ('r', 'p', 'f') ORDER BY inhrelid, inhseqno`,
  );
  return rows.map(([child, parent, bound = null]) => ({
    child: child ?? '',
    parent: parent ?? '',
    bound,
  }));
}
