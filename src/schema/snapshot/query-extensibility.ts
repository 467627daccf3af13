// What extends SQL itself: casts, operators, collations, text search and the like.
import {
  access,
  type CatalogSource,
  functionName,
  isOwn,
  optionList,
  userRowsIn,
} from './query-parts.js';

/** The objects of a catalog whose columns are `PREFIXname`, `PREFIXnamespace` and `PREFIXowner`. Its alias is `o`. */
const inSchema = (catalog: string, prefix: string) => ({
  row: 'o',
  schema: 'n.nspname',
  name: `o.${prefix}name`,
  onlyIf: userRowsIn(catalog),
  from: `${catalog} o JOIN schemas n ON n.oid = o.${prefix}namespace WHERE ${isOwn('o')}`,
});
const owned = (catalog: string, prefix: string) => ({
  ...inSchema(catalog, prefix),
  role: `o.${prefix}owner`,
});

const identity = (catalog: string, oid: string) =>
  `(pg_identify_object('${catalog}'::regclass, nullif(${oid}, 0), 0)).identity`;
const using = (method: string) => `' USING ' || (SELECT amname FROM pg_am WHERE oid = ${method})`;
const functions = (prefix: string, ...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, functionName(`o.${prefix}${name}`)]));

export const extensibilitySources: readonly CatalogSource[] = [
  {
    kind: "'cast'",
    row: 'o',
    name: "format('(%s AS %s)', o.castsource::regtype, o.casttarget::regtype)",
    facts: {
      function:
        "CASE o.castmethod WHEN 'f' THEN o.castfunc::regprocedure::text WHEN 'i' THEN 'INOUT' END",
      context: "CASE o.castcontext WHEN 'i' THEN 'IMPLICIT' WHEN 'a' THEN 'ASSIGNMENT' END",
    },
    // A range's cast to its multirange is a part of it.
    onlyIf: userRowsIn('pg_cast'),
    from: `pg_cast o WHERE ${isOwn('o')} AND (o.castsource, o.casttarget) NOT IN (SELECT rngtypid, rngmultitypid FROM pg_range)`,
  },
  {
    ...owned('pg_operator', 'opr'),
    kind: "'operator'",
    name: "format('%s(%s, %s)', o.oprname, coalesce(nullif(o.oprleft, 0)::regtype::text, 'NONE'), o.oprright::regtype)",
    facts: {
      function: functionName('o.oprcode'),
      options: optionList({
        commutator: 'nullif(o.oprcom, 0)::regoperator',
        negator: 'nullif(o.oprnegate, 0)::regoperator',
        restrict: functionName('o.oprrest'),
        join: functionName('o.oprjoin'),
        hashes: 'nullif(o.oprcanhash, false)',
        merges: 'nullif(o.oprcanmerge, false)',
      }),
    },
  },
  {
    ...owned('pg_opclass', 'opc'),
    kind: "'operator class'",
    name: `o.opcname || ${using('o.opcmethod')}`,
    facts: {
      type: 'o.opcintype::regtype::text',
      options: optionList({
        default: 'nullif(o.opcdefault, false)',
        family: identity('pg_opfamily', 'o.opcfamily'),
        storage: 'nullif(o.opckeytype, 0)::regtype',
      }),
    },
  },
  {
    ...owned('pg_opfamily', 'opf'),
    kind: "'operator family'",
    name: `o.opfname || ${using('o.opfmethod')}`,
    facts: {
      operators: `(SELECT array_agg(x ORDER BY x COLLATE "C") FROM pg_amop,
        concat_ws(' ', amopstrategy, amopopr::regoperator, ${identity('pg_opfamily', 'amopsortfamily')}) x WHERE amopfamily = o.oid)`,
      functions: `(SELECT array_agg(x ORDER BY x COLLATE "C") FROM pg_amproc,
        format('%s (%s, %s) %s', amprocnum, amproclefttype::regtype, amprocrighttype::regtype, amproc::regprocedure) x WHERE amprocfamily = o.oid)`,
    },
  },
  {
    ...owned('pg_collation', 'coll'),
    kind: "'collation'",
    facts: {
      options: optionList({
        provider: "CASE o.collprovider WHEN 'i' THEN 'icu' WHEN 'b' THEN 'builtin' ELSE 'libc' END",
        // Its column was renamed in 15 and in 17, and from 16 on ICU's en_US is stored as en-US.
        locale:
          "replace(coalesce(to_jsonb(o) ->> 'colllocale', to_jsonb(o) ->> 'colliculocale', o.collcollate), '_', '-')",
        lc_ctype: 'nullif(o.collctype, o.collcollate)',
        rules: "to_jsonb(o) ->> 'collicurules'",
        deterministic: 'nullif(o.collisdeterministic, true)',
      }),
    },
  },
  {
    ...owned('pg_conversion', 'con'),
    kind: "'conversion'",
    facts: {
      function: 'o.conproc',
      options: optionList({
        for: 'pg_encoding_to_char(o.conforencoding)',
        to: 'pg_encoding_to_char(o.contoencoding)',
        default: 'nullif(o.condefault, false)',
      }),
    },
  },
  {
    ...owned('pg_ts_config', 'cfg'),
    kind: "'text search configuration'",
    facts: {
      options: optionList({ parser: identity('pg_ts_parser', 'o.cfgparser') }),
      mapping: `(SELECT array_agg(alias || ' ' || mapdict::regdictionary ORDER BY maptokentype, mapseqno)
        FROM pg_ts_config_map JOIN ts_token_type(o.cfgparser) ON tokid = maptokentype WHERE mapcfg = o.oid)`,
    },
  },
  {
    ...owned('pg_ts_dict', 'dict'),
    kind: "'text search dictionary'",
    facts: { template: identity('pg_ts_template', 'o.dicttemplate'), options: 'o.dictinitoption' },
  },
  {
    ...inSchema('pg_ts_parser', 'prs'),
    kind: "'text search parser'",
    facts: {
      options: optionList(functions('prs', 'start', 'token', 'end', 'headline', 'lextype')),
    },
  },
  {
    ...inSchema('pg_ts_template', 'tmpl'),
    kind: "'text search template'",
    facts: { options: optionList(functions('tmpl', 'init', 'lexize')) },
  },
  {
    kind: "'access method'",
    row: 'o',
    name: 'o.amname',
    facts: { function: 'o.amhandler' },
    onlyIf: userRowsIn('pg_am'),
    from: `pg_am o WHERE ${isOwn('o')}`,
  },
  {
    kind: "'language'",
    row: 'o',
    name: 'o.lanname',
    facts: {
      options: optionList({
        trusted: 'o.lanpltrusted',
        ...functions('lan', 'plcallfoid', 'inline', 'validator'),
      }),
    },
    ...access('o.lanacl', 'o.lanowner', 'l'),
    onlyIf: userRowsIn('pg_language'),
    from: `pg_language o WHERE ${isOwn('o')}`,
  },
  {
    kind: "'transform'",
    row: 'o',
    name: identity('pg_transform', 'o.oid'),
    facts: { options: optionList(functions('trf', 'fromsql', 'tosql')) },
    onlyIf: userRowsIn('pg_transform'),
    from: `pg_transform o WHERE ${isOwn('o')}`,
  },
];
