import {
  extensionMembers,
  firstUserOid,
  indexExpressions,
  isUserSchema,
  tableKinds,
} from '../sql.js';
import type { ObjectFacts } from './facts.js';

// Every object of a database, one a row, in a form that PostgreSQL 14 to 18 agree on.
// It runs with the search path set to pg_catalog alone.

interface Source {
  readonly kind: string;
  /** The alias of its catalog row, whose OID its comment is filed under. */
  readonly row?: string;
  readonly schema?: string;
  /** The table, view or type that it belongs to. */
  readonly owner?: string;
  readonly name: string;
  readonly facts?: { readonly [Name in keyof ObjectFacts]?: string };
  readonly grants?: string;
  /** The expressions inside its definition, and the FROM clause that resolves their column names. */
  readonly expressions?: string;
  readonly scope?: string;
  readonly from: string;
}

const flag = (condition: string) => `CASE WHEN ${condition} THEN true END`;
const sorted = (array: string) =>
  `CASE WHEN ${array} IS NOT NULL THEN (SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(${array}) x) END`;
const collation = (own: string, usual: string) =>
  `CASE WHEN ${own} <> ${usual} THEN ${own}::regcollation::text END`;
const firing = (column: string) =>
  `CASE ${column} WHEN 'D' THEN 'disabled' WHEN 'R' THEN 'replica' WHEN 'A' THEN 'always' ELSE 'enabled' END`;
const roleName = (oid: string) =>
  `CASE ${oid} WHEN 0 THEN 'PUBLIC' ELSE pg_get_userbyid(${oid})::text END`;
const commentOn = (row: string, column: string) =>
  `(SELECT description FROM pg_description WHERE (objoid, classoid, objsubid) = (${row}.oid, ${row}.tableoid, ${column}))`;
const isOwn = (row: string) =>
  `${row}.oid >= ${firstUserOid} AND (${row}.tableoid, ${row}.oid) NOT IN (SELECT * FROM members)`;

/** Without the owner's own rights, so that two databases with different owners compare equal. */
const grantsIn = (acl: string, owner: string) => `CASE WHEN ${acl} IS NOT NULL THEN (
  SELECT json_agg(json_build_array(${roleName('grantee')}, privilege_type, is_grantable))
  FROM aclexplode(${acl}) WHERE grantee <> ${owner}) END`;

const onRelation = { schema: 'r.nspname', owner: 'r.relname', scope: 'r.oid::regclass::text' };

const sources: readonly Source[] = [
  {
    kind: "'schema'",
    row: 'n',
    schema: 'n.nspname',
    name: 'n.nspname',
    grants: grantsIn('n.nspacl', 'n.nspowner'),
    from: 'schemas n',
  },
  {
    kind: "'extension'",
    name: 'e.extname',
    facts: { version: 'e.extversion', schema: 'n.nspname' },
    from: 'pg_extension e JOIN pg_namespace n ON n.oid = e.extnamespace',
  },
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
      unlogged: flag("r.relpersistence = 'u'"),
      rowSecurity: flag('r.relrowsecurity'),
      forceRowSecurity: flag('r.relforcerowsecurity'),
      clusteringIndex: `(SELECT x.relname FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
        WHERE i.indrelid = r.oid AND i.indisclustered)`,
      populated: flag("r.relkind = 'm' AND r.relispopulated"),
      replicaIdentity: `CASE WHEN r.relkind IN ('r', 'p') THEN
        CASE r.relreplident WHEN 'f' THEN 'full' WHEN 'n' THEN 'nothing' WHEN 'i' THEN 'index' END END`,
    },
    grants: grantsIn('r.relacl', 'r.relowner'),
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
        THEN CASE a.attstorage WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END END`,
      compression: "CASE a.attcompression WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END",
      // These are all that ALTER COLUMN can set. A server may keep others of its own there.
      options: `(SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(a.attoptions) x WHERE x LIKE 'n_distinct%')`,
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
      // A foreign key is enforced by triggers on both its tables.
      disabledTriggers: flag("(k.oid, 'D') IN (SELECT * FROM switched)"),
      replicaOnlyTriggers: flag("(k.oid, 'R') IN (SELECT * FROM switched)"),
      alwaysTriggers: flag("(k.oid, 'A') IN (SELECT * FROM switched)"),
    },
    expressions: 'CASE WHEN k.conbin IS NOT NULL THEN ARRAY[pg_get_expr(k.conbin, k.conrelid)] END',
    from: `relations r JOIN pg_constraint k ON k.conrelid = r.oid
      WHERE k.contype <> 't' AND (k.contype <> 'n' OR NOT k.convalidated) AND k.conparentid = 0 AND k.conislocal`,
  },
  {
    ...onRelation,
    kind: "'index'",
    row: 'x',
    name: 'x.relname',
    facts: { definition: 'pg_get_indexdef(x.oid)', invalid: flag('NOT i.indisvalid') },
    expressions: `CASE WHEN i.indpred IS NOT NULL OR i.indexprs IS NOT NULL THEN
      array_remove(${indexExpressions('i')} || pg_get_expr(i.indpred, i.indrelid), NULL) END`,
    from: `relations r JOIN pg_index i ON i.indrelid = r.oid JOIN pg_class x ON x.oid = i.indexrelid
      WHERE x.oid >= ${firstUserOid} AND NOT x.relispartition
        AND x.oid NOT IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x'))`,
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
      owningColumn:
        "(SELECT t.relname || '.' || attname FROM pg_attribute WHERE (attrelid, attnum) = (t.oid, d.refobjsubid))",
    },
    grants: grantsIn('r.relacl', 'r.relowner'),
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
    from: 'relations r JOIN pg_policy p ON p.polrelid = r.oid',
  },
  {
    ...onRelation,
    kind: "'statistics'",
    row: 's',
    name: 's.stxname',
    facts: { definition: 'pg_get_statisticsobjdef(s.oid)' },
    from: 'relations r JOIN pg_statistic_ext s ON s.stxrelid = r.oid',
  },
  {
    kind: "CASE t.typtype WHEN 'e' THEN 'enum' WHEN 'd' THEN 'domain' ELSE 'type' END",
    row: 't',
    schema: 't.nspname',
    name: 't.typname',
    facts: {
      values: `(SELECT array_agg(quote_literal(enumlabel) ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid)`,
      type: "CASE WHEN t.typtype = 'd' THEN format_type(t.typbasetype, t.typtypmod) END",
      subtype: '(SELECT format_type(rngsubtype, NULL) FROM pg_range WHERE rngtypid = t.oid)',
      notNull: flag('t.typnotnull'),
      default: 'pg_get_expr(t.typdefaultbin, 0)',
      collation: collation(
        't.typcollation',
        '(SELECT typcollation FROM pg_type WHERE oid = t.typbasetype)',
      ),
    },
    grants: grantsIn("coalesce(t.typacl, acldefault('T', t.typowner))", 't.typowner'),
    from: 'types t',
  },
  {
    kind: "'constraint'",
    row: 'k',
    schema: 't.nspname',
    owner: 't.typname',
    name: 'k.conname',
    facts: { definition: 'pg_get_constraintdef(k.oid)' },
    expressions: 'ARRAY[pg_get_expr(k.conbin, 0)]',
    scope: "format('(SELECT NULL::%s AS value) domain', format_type(t.typbasetype, t.typtypmod))",
    from: "types t JOIN pg_constraint k ON k.contypid = t.oid WHERE k.contype = 'c'",
  },
  {
    kind: "CASE p.prokind WHEN 'p' THEN 'procedure' WHEN 'a' THEN 'aggregate' ELSE 'function' END",
    row: 'p',
    schema: 'n.nspname',
    name: "p.proname || '(' || oidvectortypes(p.proargtypes) || ')'",
    facts: {
      arguments: 'pg_get_function_arguments(p.oid)',
      result: 'pg_get_function_result(p.oid)',
      language: '(SELECT lanname FROM pg_language WHERE oid = p.prolang)',
      body: `CASE WHEN p.prokind = 'a' THEN
        (SELECT concat_ws(', ', aggtransfn, aggfinalfn, aggtranstype::regtype, agginitval) FROM pg_aggregate WHERE aggfnoid = p.oid)
        ELSE coalesce(pg_get_function_sqlbody(p.oid), p.prosrc) END`,
      volatility:
        "CASE p.provolatile WHEN 'i' THEN 'IMMUTABLE' WHEN 's' THEN 'STABLE' ELSE 'VOLATILE' END",
      parallelSafety: "CASE p.proparallel WHEN 's' THEN 'SAFE' WHEN 'r' THEN 'RESTRICTED' END",
      strict: flag('p.proisstrict'),
      leakproof: flag('p.proleakproof'),
      securityDefiner: flag('p.prosecdef'),
      settings: sorted('p.proconfig'),
    },
    grants: grantsIn("coalesce(p.proacl, acldefault('f', p.proowner))", 'p.proowner'),
    expressions: `CASE WHEN p.prosqlbody IS NOT NULL THEN ARRAY[pg_get_functiondef(p.oid), p.oid::regprocedure::text] END`,
    // A range type's constructors are a part of it.
    from: `pg_proc p JOIN schemas n ON n.oid = p.pronamespace
      WHERE ${isOwn('p')} AND p.prosrc !~ '^(multi)?range_constructor[0-9]$'`,
  },
  {
    kind: "'event trigger'",
    row: 'e',
    name: 'e.evtname',
    facts: {
      event: 'e.evtevent',
      tags: sorted('e.evttags'),
      function: 'e.evtfoid::regproc',
      state: firing('e.evtenabled'),
    },
    from: `pg_event_trigger e WHERE ${isOwn('e')}`,
  },
  {
    kind: "'default privileges'",
    schema: 'n.nspname',
    owner: 'pg_get_userbyid(d.defaclrole)',
    name: `CASE d.defaclobjtype WHEN 'r' THEN 'tables' WHEN 'S' THEN 'sequences' WHEN 'f' THEN 'functions'
      WHEN 'T' THEN 'types' WHEN 'n' THEN 'schemas' ELSE 'large objects' END`,
    grants: grantsIn('d.defaclacl', 'd.defaclrole'),
    from: 'pg_default_acl d LEFT JOIN pg_namespace n ON n.oid = d.defaclnamespace',
  },
];

function select(source: Source): string {
  const { kind, row, schema, owner, name, grants, expressions, scope, from } = source;
  const comment = row && { comment: commentOn(row, '0') };
  const facts = Object.entries({ ...source.facts, ...comment }).map(
    ([fact, value]) => `${value} AS "${fact}"`,
  );
  const texts = [kind, schema, owner, name, scope].map((each) => `(${each ?? 'NULL'})::text`);
  return `SELECT ${texts}, (SELECT json_strip_nulls(to_json(facts)) FROM (SELECT ${facts}) facts),
    ${grants ?? 'NULL::json'}, to_json((${expressions ?? 'NULL'})::text[]) FROM ${from}`;
}

/** Its columns: kind, schema, owner, name, scope, and as JSON facts, grants and expressions. */
export const selectObjects = `
  WITH RECURSIVE switched (constraint_oid, state) AS (
    SELECT tgconstraint, tgenabled::text FROM pg_trigger WHERE tgisinternal AND tgenabled <> 'O'
    UNION SELECT conparentid, state FROM switched JOIN pg_constraint ON oid = constraint_oid WHERE conparentid <> 0
  ), members AS MATERIALIZED (
    ${extensionMembers}
  ), schemas AS MATERIALIZED (
    SELECT tableoid, oid, nspname, nspowner, nspacl FROM pg_namespace
    WHERE ${isUserSchema} AND (tableoid, oid) NOT IN (SELECT * FROM members)
  ), relations AS MATERIALIZED (
    SELECT c.tableoid, c.*, n.nspname FROM pg_class c JOIN schemas n ON n.oid = c.relnamespace
    WHERE ${isOwn('c')} AND c.relkind IN ('r', 'p', 'v', 'm', 'f', 'S', 'c')
      AND ('pg_type'::regclass, c.reltype) NOT IN (SELECT * FROM members)
  ), types AS MATERIALIZED (
    SELECT t.tableoid, t.*, n.nspname FROM pg_type t JOIN schemas n ON n.oid = t.typnamespace
    WHERE ${isOwn('t')} AND (t.typtype IN ('e', 'd', 'r') OR t.typrelid IN (SELECT oid FROM relations WHERE relkind = 'c'))
  )
  ${sources.map(select).join('\nUNION ALL\n')}`;
