// Tables by OID, with the locks and the counters of the open transaction: what `verify` reads around each statement.
import type { Connection } from '../db/connection/connection.js';
import { qualified } from './schema.js';
import {
  firstUserOid,
  indexKeys,
  jsonRows,
  type TableKind,
  tableKindOf,
  tableKinds,
} from './sql.js';

export interface ColumnState {
  readonly number: number;
  readonly name: string;
  readonly typeOid: string;
  /** Without its schema or its modifier, such as `varchar`. */
  readonly typeName: string;
  readonly typeModifier: number;
  readonly type: string;
  /** Those of its type, if that is an enum. */
  readonly labels: readonly string[] | null;
  readonly notNull: boolean;
  /** An INSERT that does not name it fails. */
  readonly required: boolean;
  /** An INSERT that gives it a value fails. */
  readonly generated: boolean;
}

export function isRetyped(was: ColumnState, is: ColumnState): boolean {
  return is.typeOid !== was.typeOid || is.typeModifier !== was.typeModifier;
}

/** A table or a view, as a session sees it at one moment. */
export interface TableState {
  readonly oid: string;
  readonly name: string;
  readonly kind: TableKind;
  /** The OID of the table that it is a partition of, or else its own. */
  readonly root: string;
  readonly hasPartitions: boolean;
  /** Changes when the table is rewritten. */
  readonly fileNode: string;
  /** Counters. Only their growth within one transaction means anything. */
  readonly fullScans: number;
  readonly rowsDeleted: number;
  readonly indexes: readonly {
    readonly oid: string;
    readonly name: string;
    readonly fileNode: string;
    readonly unique: boolean;
    readonly partial: boolean;
    /** The columns or expressions of a unique one. */
    readonly key: readonly string[];
    readonly scans: number;
  }[];
  readonly constraints: readonly {
    readonly oid: string;
    readonly kind: 'check' | 'foreignKey' | 'index';
    readonly valid: boolean;
  }[];
  readonly columns: readonly ColumnState[];
}

/** By OID. */
export type TableStates = ReadonlyMap<string, TableState>;

export interface Activity {
  readonly tables: TableStates;
  /** The modes in which this session holds each relation, as `pg_locks` spells them. */
  readonly locks: ReadonlyMap<string, readonly string[]>;
  /** A count like `fullScans`. A rewrite drops the table that it worked in, and TRUNCATE does not. */
  readonly relationsDropped: number;
}

const selectTables = (condition: string) => `
  SELECT c.oid, n.nspname AS schema, c.relname AS name, c.relfilenode AS "fileNode",
    ${tableKindOf('c')} AS kind,
    CASE WHEN c.relispartition THEN pg_partition_root(c.oid)::oid ELSE c.oid END AS root,
    c.relkind = 'p' AND EXISTS (SELECT FROM pg_partition_tree(c.oid) WHERE isleaf) AS "hasPartitions",
    pg_stat_get_xact_numscans(c.oid) AS "fullScans", pg_stat_get_xact_tuples_deleted(c.oid) AS "rowsDeleted",
    ${jsonRows(`SELECT x.oid, x.relname AS name, x.relfilenode AS "fileNode", i.indisunique AS unique,
        i.indpred IS NOT NULL AS partial, pg_stat_get_xact_numscans(x.oid) AS scans,
        ${indexKeys('i', 'i.indisunique')} AS key
      FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid WHERE i.indrelid = c.oid`)} AS indexes,
    ${jsonRows(`SELECT oid, CASE contype WHEN 'c' THEN 'check' WHEN 'f' THEN 'foreignKey' ELSE 'index' END AS kind,
        convalidated AS valid
      FROM pg_constraint WHERE conrelid = c.oid AND contype NOT IN ('n', 't')`)} AS constraints,
    ${jsonRows(`SELECT a.attnum AS number, a.attname AS name, t.oid AS "typeOid", t.typname AS "typeName",
        a.atttypmod AS "typeModifier", format_type(t.oid, a.atttypmod) AS type, a.attnotnull AS "notNull",
        CASE WHEN t.typtype = 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid) END AS labels,
        (a.attnotnull OR t.typnotnull AND c.relkind IN ('r', 'p'))
          AND NOT a.atthasdef AND a.attidentity = '' AND t.typdefault IS NULL AS required,
        a.attidentity = 'a' OR a.attgenerated <> '' AS generated
      FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid WHERE a.attrelid = c.oid AND a.attnum > 0`)} AS columns
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE ${condition} AND c.relkind IN ${tableKinds} AND c.relpersistence <> 't'`;

const selectActivity = (condition: string) => `
  WITH held AS MATERIALIZED (
    SELECT relation, array_agg(mode) AS modes FROM pg_locks
    WHERE pid = pg_backend_pid() AND locktype = 'relation' AND relation >= ${firstUserOid} GROUP BY relation
  )
  SELECT ${jsonRows(selectTables(condition))}, ${jsonRows('SELECT * FROM held')},
    pg_stat_get_xact_tuples_deleted('pg_catalog.pg_class'::regclass)`;

const selectAll = selectActivity(`c.oid >= ${firstUserOid}`);
const selectLocked = selectActivity(
  'c.oid = ANY (ARRAY(SELECT relation FROM held WHERE relation = ANY ($1::oid[])))',
);

export function readAllTables(connection: Connection): Promise<Activity> {
  return read(connection, selectAll, []);
}

/** A transaction can have changed only what it has locked, so no other table is read again. */
export async function readLockedTables(
  connection: Connection,
  earlier: TableStates,
  among: TableStates,
): Promise<Activity> {
  const activity = await read(connection, selectLocked, [`{${[...among.keys()]}}`]);
  const untouched = [...earlier].filter(([oid]) => !activity.locks.has(oid));
  return { ...activity, tables: new Map([...untouched, ...activity.tables]) };
}

async function read(connection: Connection, query: string, values: string[]): Promise<Activity> {
  const [[tablesJson, locksJson, dropped] = []] = await connection.rows(query, values);
  const tables: (TableState & { schema: string })[] = JSON.parse(tablesJson ?? '[]');
  const locks: { relation: string; modes: string[] }[] = JSON.parse(locksJson ?? '[]');
  return {
    tables: new Map(
      tables.map(({ schema, ...table }) => [
        table.oid,
        { ...table, name: qualified(schema, table.name) },
      ]),
    ),
    locks: new Map(locks.map(({ relation, modes }) => [relation, modes])),
    relationsDropped: Number(dropped),
  };
}
