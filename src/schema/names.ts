// The functions, sequences, types and enum labels that running code refers to by name.
import type { Connection } from '../db/connection/connection.js';
import { type Node, typeOf } from '../sqltext/parser.js';
import { qualified } from './schema.js';
import { firstUserOid, selectRows } from './sql.js';

export interface NamedObject {
  readonly kind: 'function' | 'sequence' | 'type' | 'attribute' | 'label';
  readonly name: string;
  /** The key of the type that an attribute or a label belongs to. */
  readonly owner: string | null;
  /** A function's arguments, or an attribute's own type. */
  readonly types: readonly string[];
  /** How many arguments a call must give. */
  readonly requiredArguments: number;
}

/** Keyed by OID, so that a renamed object is still found. */
export type Names = ReadonlyMap<string, NamedObject>;

/** Unlike `format_type`, it does not depend on the search path, which a migration may change. */
const typeName = (oid: string) =>
  `regexp_replace((pg_identify_object('pg_type'::regclass, ${oid}, 0)).identity, '^(pg_catalog|public)[.]', '')`;

/** No app calls a trigger's function, and a column's own sequence comes and goes with it. */
const selectNames = `
  WITH parts AS MATERIALIZED (
    SELECT classid, objid FROM pg_depend WHERE objid >= ${firstUserOid}
      AND classid IN ('pg_proc'::regclass, 'pg_class'::regclass, 'pg_type'::regclass) AND deptype IN ('e', 'i', 'a')
  ), types AS MATERIALIZED (
    SELECT t.oid, typname, typnamespace, typrelid FROM pg_type t
    WHERE t.oid >= ${firstUserOid} AND typtype IN ('e', 'c') AND (tableoid, t.oid) NOT IN (SELECT * FROM parts)
  )
  SELECT key, kind, nspname AS schema, name, owner, types, needs AS "requiredArguments" FROM (
    SELECT 'f' || oid, 'function', pronamespace, proname, NULL,
      ARRAY(SELECT ${typeName('argument')} FROM unnest(proargtypes) argument), pronargs - pronargdefaults
    FROM pg_proc WHERE oid >= ${firstUserOid} AND (tableoid, oid) NOT IN (SELECT * FROM parts)
      AND prorettype NOT IN ('trigger'::regtype, 'event_trigger'::regtype)
    UNION ALL SELECT 's' || c.oid, 'sequence', relnamespace, relname, NULL, '{}', 0
    FROM pg_sequence JOIN pg_class c ON c.oid = seqrelid WHERE (c.tableoid, c.oid) NOT IN (SELECT * FROM parts)
    UNION ALL SELECT 't' || oid, 'type', typnamespace, typname, NULL, '{}', 0 FROM types
    UNION ALL SELECT 'a' || t.oid || '.' || attnum, 'attribute', NULL, attname, 't' || t.oid, ARRAY[${typeName('atttypid')}], 0
    FROM types t JOIN pg_attribute ON attrelid = typrelid WHERE NOT attisdropped
    UNION ALL SELECT 'l' || e.oid, 'label', NULL, enumlabel, 't' || t.oid, '{}', 0
    FROM types t JOIN pg_enum e ON enumtypid = t.oid
  ) named (key, kind, schema, name, owner, types, needs) LEFT JOIN pg_namespace n ON n.oid = schema
  WHERE n.oid IS NULL OR nspname !~ '^pg_'`;

export async function readNames(connection: Connection): Promise<Names> {
  type Row = NamedObject & { key: string; schema: string | null };
  const rows = await selectRows<Row>(connection, selectNames);
  return new Map(rows.map((row) => [row.key, { ...row, name: qualified(row.schema, row.name) }]));
}

/** Whether a statement is of a kind that can drop, rename or retype any of them. */
export function mayTakeNames(node: Node | undefined): boolean {
  if (node && 'AlterTableStmt' in node) return node.AlterTableStmt.objtype === 'OBJECT_TYPE';
  const type = typeOf(node);
  return (
    !type || /^(Drop|DropOwned|Rename|AlterObjectSchema|AlterEnum|Do|Call|Select)Stmt$/.test(type)
  );
}
