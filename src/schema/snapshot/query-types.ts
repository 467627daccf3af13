// Types, functions, procedures and aggregates.
import {
  access,
  type CatalogSource,
  collation,
  columnNames,
  flag,
  functionName,
  isOwn,
  optionList,
  sorted,
} from './query-parts.js';

const rangeOptions = optionList({
  subtype_opclass: 'SELECT opcname FROM pg_opclass WHERE oid = rngsubopc AND NOT opcdefault',
  collation: 'CASE WHEN rngcollation NOT IN (0, 100) THEN rngcollation::regcollation END',
  canonical: functionName('rngcanonical'),
  subtype_diff: functionName('rngsubdiff'),
  multirange_type_name: 'rngmultitypid::regtype',
});

const baseTypeOptions = optionList({
  input: 't.typinput',
  output: 't.typoutput',
  receive: functionName('t.typreceive'),
  send: functionName('t.typsend'),
  typmod_in: functionName('t.typmodin'),
  typmod_out: functionName('t.typmodout'),
  analyze: functionName('t.typanalyze'),
  subscript: functionName('t.typsubscript'),
  element: 'nullif(t.typelem, 0)::regtype',
  default: 't.typdefault',
  layout:
    "concat_ws(' ', t.typlen, t.typbyval, t.typalign, t.typstorage, t.typcategory, t.typispreferred, t.typdelim)",
});

const functionOptions = optionList({
  window: "nullif(p.prokind = 'w', false)",
  support: functionName('p.prosupport'),
  library: 'p.probin',
  transforms: 'p.protrftypes::oid[]::regtype[]',
});

const aggregateOptions = optionList({
  kind: "CASE aggkind WHEN 'o' THEN 'ordered-set' WHEN 'h' THEN 'hypothetical' END",
  sspace: 'nullif(aggtransspace, 0)',
  finalfunc_extra: 'nullif(aggfinalextra, false)',
  finalfunc_modify: "nullif(aggfinalmodify, 'r')",
  combinefunc: functionName('aggcombinefn'),
  serialfunc: functionName('aggserialfn'),
  deserialfunc: functionName('aggdeserialfn'),
  msfunc: functionName('aggmtransfn'),
  minvfunc: functionName('aggminvtransfn'),
  mstype: 'nullif(aggmtranstype, 0)::regtype',
  msspace: 'nullif(aggmtransspace, 0)',
  mfinalfunc: functionName('aggmfinalfn'),
  mfinalfunc_extra: 'nullif(aggmfinalextra, false)',
  mfinalfunc_modify: "nullif(aggmfinalmodify, 'r')",
  minitcond: 'aggminitval',
  sortop: 'nullif(aggsortop, 0)::regoperator',
});

export const typeSources: readonly CatalogSource[] = [
  {
    kind: "CASE t.typtype WHEN 'e' THEN 'enum' WHEN 'd' THEN 'domain' ELSE 'type' END",
    row: 't',
    schema: 't.nspname',
    name: 't.typname',
    facts: {
      values: `(SELECT array_agg(quote_literal(enumlabel) ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid)`,
      type: "CASE WHEN t.typtype = 'd' THEN format_type(t.typbasetype, t.typtypmod) END",
      subtype: '(SELECT format_type(rngsubtype, NULL) FROM pg_range WHERE rngtypid = t.oid)',
      options: `CASE t.typtype WHEN 'r' THEN (SELECT ${rangeOptions} FROM pg_range WHERE rngtypid = t.oid)
        WHEN 'b' THEN ${baseTypeOptions} END`,
      columnOrder: `CASE WHEN t.typtype = 'c' THEN ${columnNames('t.typrelid')} END`,
      notNull: flag('t.typnotnull'),
      default: 'pg_get_expr(t.typdefaultbin, 0)',
      collation: collation(
        't.typcollation',
        '(SELECT typcollation FROM pg_type WHERE oid = t.typbasetype)',
      ),
    },
    ...access('t.typacl', 't.typowner', 'T'),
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
      cost: 'p.procost::text',
      estimatedRows: 'nullif(p.prorows, 0)::text',
      options: `CASE WHEN p.prokind = 'a' THEN (SELECT ${aggregateOptions} FROM pg_aggregate WHERE aggfnoid = p.oid)
        ELSE ${functionOptions} END`,
    },
    ...access('p.proacl', 'p.proowner', 'f'),
    expressions: `CASE WHEN p.prosqlbody IS NOT NULL THEN ARRAY[pg_get_functiondef(p.oid), p.oid::regprocedure::text] END`,
    // A range type's constructors are a part of it.
    from: `pg_proc p JOIN schemas n ON n.oid = p.pronamespace
      WHERE ${isOwn('p')} AND p.prosrc !~ '^(multi)?range_constructor[0-9]$'`,
  },
];
