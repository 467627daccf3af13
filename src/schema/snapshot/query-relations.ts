// Tables, views and sequences, and what belongs to them.
import { firstUserOid, indexExpressions, tableKinds } from '../sql.js';
import {
  access,
  type CatalogSource,
  columnNames,
  commentOn,
  firing,
  flag,
  foreignOptions,
  grantsIn,
  optionList,
  roleName,
  sorted,
  userRowsIn,
} from './query-parts.js';

const onRelation = { schema: 'r.nspname', owner: 'r.relname', scope: 'r.oid::regclass::text' };

const tablespace = (row: string) =>
  `CASE WHEN ${row}.reltablespace <> 0 THEN (SELECT spcname FROM pg_tablespace WHERE oid = ${row}.reltablespace) END`;
const storage =
  "CASE a.attstorage WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END";
const compression = "CASE a.attcompression WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END";
/** These are all that ALTER COLUMN can set. A server may keep others of its own there. */
const columnOptions = `(SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(a.attoptions) x WHERE x LIKE 'n_distinct%')`;
const defaultOf = (row: string) => `CASE WHEN ${row}.atthasdef THEN
  (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE (adrelid, adnum) = (${row}.attrelid, ${row}.attnum)) ELSE 'none' END`;

/** How a partition's columns differ from its parent's. Listing them all would repeat each change to the parent. */
const columnOverrides = `
  SELECT array_agg(attname || ' (' || own || ')' ORDER BY attname) FROM (
    SELECT a.attname, ${optionList({
      'not null': 'nullif(a.attnotnull, p.attnotnull)',
      default: `nullif(${defaultOf('a')}, ${defaultOf('p')})`,
      storage: `CASE WHEN a.attstorage <> p.attstorage THEN ${storage} END`,
      compression: `CASE WHEN a.attcompression <> p.attcompression THEN coalesce(${compression}, 'default') END`,
      statistics: 'nullif(a.attstattarget, -1)',
      options: columnOptions,
      'foreign options': foreignOptions('a.attfdwoptions'),
      grants: sorted(
        "regexp_split_to_array(regexp_replace(array_to_string(a.attacl, ','), '/[^,]*', '', 'g'), ',')",
      ),
      comment: commentOn('r', 'a.attnum'),
    })} AS own
    FROM pg_inherits h JOIN pg_attribute a ON a.attrelid = h.inhrelid
      JOIN pg_attribute p ON (p.attrelid, p.attname) = (h.inhparent, a.attname)
    WHERE h.inhrelid = r.oid AND a.attnum > 0 AND NOT a.attisdropped OFFSET 0
  ) columns WHERE own IS NOT NULL`;

export const relationSources: readonly CatalogSource[] = [
  {
    kind: `CASE WHEN r.relispartition THEN 'partition' WHEN r.relkind = 'v' THEN 'view'
      WHEN r.relkind = 'm' THEN 'materialized view' WHEN r.relkind = 'f' THEN 'foreign table' ELSE 'table' END`,
    row: 'r',
    schema: 'r.nspname',
    name: 'r.relname',
    facts: {
      query: "CASE WHEN r.relkind IN ('v', 'm') THEN pg_get_viewdef(r.oid) END",
      partitionKey: "CASE WHEN r.relkind = 'p' THEN pg_get_partkeydef(r.oid) END",
      partitionBound: 'pg_get_expr(r.relpartbound, r.oid)',
      parent: `(SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) FROM pg_inherits WHERE inhrelid = r.oid)`,
      options: sorted('r.reloptions'),
      toastOptions: `CASE WHEN r.reltoastrelid <> 0 THEN (SELECT ${sorted('reloptions')} FROM pg_class WHERE oid = r.reltoastrelid) END`,
      type: 'nullif(r.reloftype, 0)::regtype::text',
      accessMethod: "(SELECT amname FROM pg_am WHERE oid = r.relam AND amname <> 'heap')",
      tablespace: tablespace('r'),
      server: `CASE WHEN r.relkind = 'f' THEN
        (SELECT srvname FROM pg_foreign_table JOIN pg_foreign_server s ON s.oid = ftserver WHERE ftrelid = r.oid) END`,
      foreignOptions: `CASE WHEN r.relkind = 'f' THEN
        (SELECT ${foreignOptions('ftoptions')} FROM pg_foreign_table WHERE ftrelid = r.oid) END`,
      columnOrder: `CASE WHEN r.relkind IN ('r', 'p', 'f') THEN ${columnNames('r.oid')} END`,
      columnOverrides: `CASE WHEN r.relispartition THEN (${columnOverrides}) END`,
      triggerOverrides: `CASE WHEN r.relispartition AND r.relhastriggers THEN (
        SELECT array_agg(g.tgname || ' ' || ${firing('g.tgenabled')} ORDER BY g.tgname)
        FROM pg_trigger g JOIN pg_trigger p ON p.oid = g.tgparentid
        WHERE g.tgrelid = r.oid AND p.tgconstrindid = 0 AND g.tgenabled <> p.tgenabled) END`,
      unlogged: flag("r.relpersistence = 'u'"),
      rowSecurity: flag('r.relrowsecurity'),
      forceRowSecurity: flag('r.relforcerowsecurity'),
      clusteringIndex: `(SELECT x.relname FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
        WHERE i.indrelid = r.oid AND i.indisclustered)`,
      populated: flag("r.relkind = 'm' AND r.relispopulated"),
      replicaIdentity: `CASE WHEN r.relkind IN ('r', 'p') THEN
        CASE r.relreplident WHEN 'f' THEN 'full' WHEN 'n' THEN 'nothing' WHEN 'i' THEN concat_ws(' ', 'index',
          (SELECT x.relname FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid WHERE i.indrelid = r.oid AND i.indisreplident)) END END`,
    },
    ...access('r.relacl', 'r.relowner', 'r'),
    from: `relations r WHERE r.relkind IN ${tableKinds}`,
  },
  {
    ...onRelation,
    kind: "'column'",
    name: 'a.attname',
    facts: {
      type: 'format_type(a.atttypid, a.atttypmod)',
      notNull: flag('a.attnotnull'),
      default: "CASE WHEN a.attgenerated = '' THEN pg_get_expr(d.adbin, d.adrelid) END",
      generationExpression:
        "CASE WHEN a.attgenerated <> '' THEN pg_get_expr(d.adbin, d.adrelid) END",
      virtual: flag("a.attgenerated = 'v'"),
      identity: "CASE a.attidentity WHEN 'a' THEN 'always' WHEN 'd' THEN 'by default' END",
      collation: 'CASE WHEN a.attcollation NOT IN (0, 100) THEN a.attcollation::regcollation END',
      statisticsTarget: 'nullif(a.attstattarget, -1)::text',
      storage: `CASE WHEN r.relkind IN ('r', 'p', 'm') AND a.attstorage <> (SELECT typstorage FROM pg_type WHERE oid = a.atttypid)
        THEN ${storage} END`,
      compression,
      options: columnOptions,
      foreignOptions: foreignOptions('a.attfdwoptions'),
      inherited: flag('NOT a.attislocal'),
      comment: commentOn('r', 'a.attnum'),
    },
    grants: grantsIn('a.attacl', 'r.relowner'),
    from: `relations r JOIN pg_attribute a ON a.attrelid = r.oid
      LEFT JOIN pg_attrdef d ON (d.adrelid, d.adnum) = (a.attrelid, a.attnum)
      WHERE a.attrelid >= ${firstUserOid} AND a.attnum > 0 AND NOT a.attisdropped
        AND r.relkind <> 'S' AND NOT r.relispartition`,
  },
  {
    // From 18 on NOT NULL is a constraint too, with a generated name. A valid one is a fact of its column.
    ...onRelation,
    kind: "'constraint'",
    row: 'k',
    name: 'k.conname',
    facts: {
      definition: 'pg_get_constraintdef(k.oid)',
      options: sorted('x.reloptions'),
      tablespace: tablespace('x'),
      indexComment: commentOn('x', '0'),
      // A foreign key is enforced by triggers on both its tables.
      disabledTriggers: flag("(k.oid, 'D') IN (SELECT * FROM switched)"),
      replicaOnlyTriggers: flag("(k.oid, 'R') IN (SELECT * FROM switched)"),
      alwaysTriggers: flag("(k.oid, 'A') IN (SELECT * FROM switched)"),
    },
    expressions: 'CASE WHEN k.conbin IS NOT NULL THEN ARRAY[pg_get_expr(k.conbin, k.conrelid)] END',
    from: `relations r JOIN pg_constraint k ON k.conrelid = r.oid
      LEFT JOIN pg_class x ON x.oid = k.conindid AND k.contype IN ('p', 'u', 'x')
      WHERE k.contype <> 't' AND (k.contype <> 'n' OR NOT k.convalidated OR k.connoinherit) AND k.conparentid = 0 AND k.conislocal`,
  },
  {
    ...onRelation,
    kind: "'index'",
    row: 'x',
    name: 'x.relname',
    facts: {
      definition: 'pg_get_indexdef(x.oid)',
      invalid: flag('NOT i.indisvalid'),
      tablespace: tablespace('x'),
      statisticsTarget: `CASE WHEN i.indexprs IS NOT NULL THEN (
        SELECT string_agg(attstattarget || ' for column ' || attnum, ', ' ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = x.oid AND attstattarget >= 0) END`,
    },
    expressions: `CASE WHEN i.indpred IS NOT NULL OR i.indexprs IS NOT NULL THEN
      array_remove(${indexExpressions('i')} || pg_get_expr(i.indpred, i.indrelid), NULL) END`,
    from: `relations r JOIN pg_index i ON i.indrelid = r.oid JOIN pg_class x ON x.oid = i.indexrelid
      WHERE x.oid >= ${firstUserOid} AND NOT x.relispartition
        AND x.oid NOT IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x'))`,
  },
  {
    // A partition's share of its parent's index or key, which has the definition.
    ...onRelation,
    kind: "'index'",
    row: 'x',
    name: 'x.relname',
    facts: {
      parent:
        "(SELECT nspname || '.' || relname FROM pg_class p JOIN pg_namespace n ON n.oid = relnamespace WHERE p.oid = h.inhparent)",
      options: sorted('x.reloptions'),
      tablespace: tablespace('x'),
    },
    onlyIf: 'SELECT FROM pg_inherits',
    from: `relations r JOIN pg_index i ON i.indrelid = r.oid JOIN pg_class x ON x.oid = i.indexrelid
      JOIN pg_inherits h ON h.inhrelid = x.oid WHERE r.relispartition`,
  },
  {
    kind: "'sequence'",
    row: 'r',
    schema: 'r.nspname',
    owner: 't.relname',
    name: 'r.relname',
    facts: {
      type: 'format_type(s.seqtypid, NULL)',
      start: 's.seqstart::text',
      increment: 's.seqincrement::text',
      minimum: 's.seqmin::text',
      maximum: 's.seqmax::text',
      cache: 's.seqcache::text',
      cycle: flag('s.seqcycle'),
      unlogged: flag("r.relpersistence = 'u'"),
      owningColumn:
        "(SELECT t.relname || '.' || attname FROM pg_attribute WHERE (attrelid, attnum) = (t.oid, d.refobjsubid))",
    },
    ...access('r.relacl', 'r.relowner', 's'),
    from: `relations r JOIN pg_sequence s ON s.seqrelid = r.oid
      LEFT JOIN pg_depend d ON (d.classid, d.objid, d.refclassid) = (r.tableoid, r.oid, r.tableoid) AND d.deptype IN ('a', 'i')
      LEFT JOIN pg_class t ON t.oid = d.refobjid`,
  },
  {
    ...onRelation,
    kind: "'trigger'",
    row: 'g',
    name: 'g.tgname',
    facts: { definition: 'pg_get_triggerdef(g.oid)', state: firing('g.tgenabled') },
    expressions: `CASE WHEN g.tgqual IS NOT NULL THEN
      regexp_match(pg_get_triggerdef(g.oid), ' WHEN (.*) EXECUTE FUNCTION ') END`,
    scope: "format('%1$s old, %1$s new', r.oid::regclass)",
    from: 'relations r JOIN pg_trigger g ON g.tgrelid = r.oid WHERE NOT g.tgisinternal AND g.tgparentid = 0',
  },
  {
    ...onRelation,
    kind: "'rule'",
    row: 'w',
    name: 'w.rulename',
    facts: { definition: 'pg_get_ruledef(w.oid)', state: firing('w.ev_enabled') },
    from: `relations r JOIN pg_rewrite w ON w.ev_class = r.oid WHERE w.oid >= ${firstUserOid} AND w.ev_type <> '1'`,
  },
  {
    ...onRelation,
    kind: "'policy'",
    row: 'p',
    name: 'p.polname',
    facts: {
      command:
        "CASE p.polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END",
      restrictive: flag('NOT p.polpermissive'),
      using: 'pg_get_expr(p.polqual, p.polrelid)',
      withCheck: 'pg_get_expr(p.polwithcheck, p.polrelid)',
      roles: `ARRAY(SELECT ${roleName('x')} FROM unnest(p.polroles) x)`,
    },
    onlyIf: userRowsIn('pg_policy'),
    from: 'relations r JOIN pg_policy p ON p.polrelid = r.oid',
  },
  {
    ...onRelation,
    kind: "'statistics'",
    row: 's',
    name: 's.stxname',
    role: 's.stxowner',
    facts: {
      definition: 'pg_get_statisticsobjdef(s.oid)',
      statisticsTarget: 'nullif(s.stxstattarget, -1)::text',
    },
    onlyIf: userRowsIn('pg_statistic_ext'),
    from: 'relations r JOIN pg_statistic_ext s ON s.stxrelid = r.oid',
  },
];
