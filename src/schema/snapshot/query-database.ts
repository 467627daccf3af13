// What belongs to the database as a whole.
import {
  access,
  type CatalogSource,
  firing,
  flag,
  foreignOptions,
  functionName,
  grantsIn,
  isOwn,
  optionList,
  sorted,
  userRowsIn,
} from './query-parts.js';

export const databaseSources: readonly CatalogSource[] = [
  {
    kind: "'schema'",
    row: 'n',
    schema: 'n.nspname',
    name: 'n.nspname',
    ...access('n.nspacl', 'n.nspowner', 'n'),
    from: 'schemas n',
  },
  {
    kind: "'extension'",
    row: 'e',
    name: 'e.extname',
    facts: { version: 'e.extversion', schema: 'n.nspname' },
    from: 'pg_extension e JOIN pg_namespace n ON n.oid = e.extnamespace',
  },
  {
    kind: "'event trigger'",
    row: 'e',
    name: 'e.evtname',
    role: 'e.evtowner',
    facts: {
      event: 'e.evtevent',
      tags: sorted('e.evttags'),
      function: 'e.evtfoid::regproc',
      state: firing('e.evtenabled'),
    },
    onlyIf: userRowsIn('pg_event_trigger'),
    from: `pg_event_trigger e WHERE ${isOwn('e')}`,
  },
  {
    kind: "'default privileges'",
    schema: 'n.nspname',
    owner: 'pg_get_userbyid(d.defaclrole)',
    name: `CASE d.defaclobjtype WHEN 'r' THEN 'tables' WHEN 'S' THEN 'sequences' WHEN 'f' THEN 'functions'
      WHEN 'T' THEN 'types' WHEN 'n' THEN 'schemas' ELSE 'large objects' END`,
    grants: grantsIn('d.defaclacl', 'd.defaclrole'),
    onlyIf: userRowsIn('pg_default_acl'),
    from: 'pg_default_acl d LEFT JOIN pg_namespace n ON n.oid = d.defaclnamespace',
  },
  {
    kind: "'setting'",
    name: "split_part(setting, '=', 1)",
    facts: { value: "substr(setting, strpos(setting, '=') + 1)" },
    onlyIf: 'SELECT FROM pg_db_role_setting',
    from: `pg_db_role_setting s JOIN pg_database d ON d.oid = s.setdatabase, unnest(s.setconfig) setting
      WHERE d.datname = current_database() AND s.setrole = 0`,
  },
  {
    kind: "'publication'",
    row: 'p',
    name: 'p.pubname',
    role: 'p.pubowner',
    facts: {
      allTables: flag('p.puballtables'),
      options: optionList({
        publish: `concat_ws(' ', CASE WHEN p.pubinsert THEN 'insert' END, CASE WHEN p.pubupdate THEN 'update' END,
          CASE WHEN p.pubdelete THEN 'delete' END, CASE WHEN p.pubtruncate THEN 'truncate' END)`,
        publish_via_partition_root: 'nullif(p.pubviaroot, false)',
        publish_generated_columns: "nullif(to_jsonb(p) ->> 'pubgencols', 'n')",
      }),
      // PostgreSQL 14 has no pg_publication_namespace, so this goes by what depends on the publication.
      schemas: `(SELECT array_agg(n.nspname ORDER BY n.nspname) FROM pg_depend a
        JOIN pg_depend b USING (classid, objid) JOIN pg_namespace n ON (n.tableoid, n.oid) = (b.refclassid, b.refobjid)
        WHERE (a.refclassid, a.refobjid) = (p.tableoid, p.oid))`,
    },
    onlyIf: userRowsIn('pg_publication'),
    from: `pg_publication p WHERE ${isOwn('p')}`,
  },
  {
    kind: "'publication'",
    schema: 'r.nspname',
    owner: 'r.relname',
    name: 'p.pubname',
    scope: 'r.oid::regclass::text',
    facts: {
      rowFilter: '(SELECT pg_get_expr(prqual, prrelid) FROM pg_publication_rel WHERE oid = m.oid)',
      columns: `(SELECT array_agg(attname ORDER BY attname) FROM pg_publication_rel
        JOIN pg_attribute ON attrelid = prrelid AND attnum = ANY (prattrs) WHERE oid = m.oid)`,
    },
    // PostgreSQL 14 lacks two columns, whose names then resolve to these nulls.
    onlyIf: userRowsIn('pg_publication'),
    from: `(SELECT oid, prpubid, prrelid, NULL::pg_node_tree AS prqual, NULL::int2vector AS prattrs FROM pg_publication_rel) m
      JOIN pg_publication p ON p.oid = m.prpubid JOIN relations r ON r.oid = m.prrelid`,
  },
  {
    kind: "'foreign data wrapper'",
    row: 'w',
    name: 'w.fdwname',
    facts: {
      handler: functionName('w.fdwhandler'),
      validator: functionName('w.fdwvalidator'),
      options: foreignOptions('w.fdwoptions'),
    },
    ...access('w.fdwacl', 'w.fdwowner', 'F'),
    onlyIf: userRowsIn('pg_foreign_data_wrapper'),
    from: `pg_foreign_data_wrapper w WHERE ${isOwn('w')}`,
  },
  {
    kind: "'server'",
    row: 's',
    name: 's.srvname',
    facts: {
      wrapper: '(SELECT fdwname FROM pg_foreign_data_wrapper WHERE oid = s.srvfdw)',
      serverType: 's.srvtype',
      version: 's.srvversion',
      options: foreignOptions('s.srvoptions'),
    },
    ...access('s.srvacl', 's.srvowner', 'S'),
    onlyIf: userRowsIn('pg_foreign_server'),
    from: `pg_foreign_server s WHERE ${isOwn('s')}`,
  },
  {
    kind: "'user mapping'",
    owner: 'm.usename',
    name: 'm.srvname',
    facts: { options: foreignOptions('m.umoptions') },
    onlyIf: userRowsIn('pg_foreign_server'),
    from: 'pg_user_mappings m',
  },
  {
    kind: "'security label'",
    name: "l.provider || ' on ' || pg_describe_object(l.classoid, l.objoid, l.objsubid)",
    facts: { value: 'l.label' },
    onlyIf: 'SELECT FROM pg_seclabel',
    from: 'pg_seclabel l WHERE (l.classoid, l.objoid) NOT IN (SELECT * FROM members)',
  },
];
