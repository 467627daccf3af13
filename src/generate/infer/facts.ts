import type { A_Expr, FuncCall } from 'libpg-query';
import { type Node, namesIn, nodeAs, targetIn } from '../../sqltext/parser.js';

/** What can be proven about a value in a query. */
export interface Facts {
  readonly notNull: boolean;
  /** A number, text, boolean or time: built-in operators on those return NULL only for a NULL operand. */
  readonly simple: boolean;
  /** The table column whose value this is, unchanged. */
  readonly origin?: ColumnOrigin | undefined;
}

export interface ColumnOrigin {
  readonly table: string;
  readonly column: string;
}

export const unproven: Facts = { notNull: false, simple: false };

export interface FactContext {
  column(names: readonly string[]): Facts;
  /** By number, from 1. */
  readonly parameter?: ((number: number) => Facts) | undefined;
  /** The query has a GROUP BY, so an aggregate always has at least one row. */
  readonly grouped: boolean;
}

export function isSimpleType(name: string): boolean {
  return /^(int[248]|float[48]|numeric|text|varchar|bpchar|bool|date|time|timetz|timestamp|timestamptz|interval|uuid)$/.test(
    name,
  );
}

const neverNull =
  /^(count|row_number|rank|dense_rank|percent_rank|cume_dist|now|clock_timestamp|gen_random_uuid|concat)$/;
const building = /^(jsonb?_build_(object|array))$/;
const strict =
  /^(lower|upper|initcap|length|char_length|btrim|ltrim|rtrim|replace|left|right|md5|abs|round|ceil|floor|trunc|date_trunc|random)$/;
const summarising = /^(min|max|sum|avg|string_agg|bool_and|bool_or)$/;
const collecting = /^(array_agg|jsonb?_agg|jsonb?_object_agg)$/;
const strictOperator = /^([-+*/%=<>]|<>|<=|>=|\|\||!?~~\*?)$/;

/** Conservative: an expression that is not recognized here counts as nullable. */
export function factsOf(node: Node | undefined, context: FactContext): Facts {
  if (!node) return unproven;
  const each = (nodes: readonly (Node | undefined)[] = []) =>
    nodes.map((inner) => factsOf(inner, context));

  if ('ColumnRef' in node) return context.column(namesIn(node.ColumnRef.fields));
  if ('ParamRef' in node) return context.parameter?.(node.ParamRef.number ?? 0) ?? unproven;
  if ('List' in node) return either(each(node.List.items));
  if ('A_Const' in node) return { notNull: !node.A_Const.isnull, simple: true };
  if ('CollateClause' in node) return factsOf(node.CollateClause.arg, context);
  if ('TypeCast' in node) {
    const { arg, typeName } = node.TypeCast;
    const inner = factsOf(arg, context);
    const target = builtInName(typeName?.names);
    // An infinite timestamp has no time of day, and since PostgreSQL 18 JSON's null casts to NULL.
    const safe =
      (arg !== undefined && 'A_Const' in arg) ||
      (inner.simple && target !== undefined && !/^time(tz)?$/.test(target)) ||
      target === 'text';
    return {
      notNull: inner.notNull && safe,
      simple: !typeName?.arrayBounds && isSimpleType(target ?? ''),
    };
  }
  if ('NullTest' in node || 'BooleanTest' in node) return { notNull: true, simple: true };
  if ('A_ArrayExpr' in node || 'RowExpr' in node) return { notNull: true, simple: false };
  if ('SubLink' in node) {
    const { subLinkType = '', subselect } = node.SubLink;
    if (subLinkType === 'EXPR_SUBLINK' && countsRows(subselect))
      return { notNull: true, simple: true };
    return {
      notNull: /^(EXISTS|ARRAY)_/.test(subLinkType),
      simple: subLinkType === 'EXISTS_SUBLINK',
    };
  }
  if ('SQLValueFunction' in node)
    return { notNull: /DATE|TIME/.test(node.SQLValueFunction.op ?? ''), simple: true };
  if ('BoolExpr' in node)
    return { notNull: each(node.BoolExpr.args).every(({ notNull }) => notNull), simple: true };
  if ('CoalesceExpr' in node || 'MinMaxExpr' in node) {
    const parts = each(('CoalesceExpr' in node ? node.CoalesceExpr : node.MinMaxExpr).args);
    return { ...either(parts), notNull: parts.some(({ notNull }) => notNull) };
  }
  if ('CaseExpr' in node) {
    const results = (node.CaseExpr.args ?? []).map((branch) => nodeAs(branch, 'CaseWhen')?.result);
    return either(each([...results, node.CaseExpr.defresult]));
  }
  if ('A_Expr' in node)
    return operatorFacts(
      node.A_Expr,
      each([node.A_Expr.lexpr ?? node.A_Expr.rexpr, node.A_Expr.rexpr]),
    );
  return 'FuncCall' in node
    ? callFacts(node.FuncCall, each(node.FuncCall.args), context)
    : unproven;
}

/** The facts that hold for a value which may be any one of `choices`. */
export function either(choices: readonly Facts[]): Facts {
  const origin = choices[0]?.origin;
  const shared = choices.every(
    (each) => each.origin?.table === origin?.table && each.origin?.column === origin?.column,
  );
  return {
    notNull: choices.every(({ notNull }) => notNull),
    simple: choices.every(({ simple }) => simple),
    origin: shared ? origin : undefined,
  };
}

/**
 * Whether a subquery is a plain `count(*)`, which always returns one row. A count with an argument
 * might belong to an outer query.
 */
function countsRows(query: Node | undefined): boolean {
  const select = nodeAs(query, 'SelectStmt') ?? {};
  const call = nodeAs(targetIn(select.targetList?.[0]).val, 'FuncCall') ?? {};
  const mayHaveNone =
    select.groupClause ?? select.havingClause ?? select.limitCount ?? select.limitOffset;
  return (
    builtInName(call.funcname) === 'count' &&
    call.agg_star === true &&
    !(call.over ?? call.agg_filter ?? mayHaveNone)
  );
}

function strictlyFrom(operands: readonly Facts[]): Facts {
  const { notNull, simple } = either(operands);
  return { notNull: notNull && simple, simple };
}

function operatorFacts({ kind = 'AEXPR_OP', name }: A_Expr, operands: readonly Facts[]): Facts {
  if (kind.endsWith('DISTINCT')) return { notNull: true, simple: true };
  const known =
    kind.includes('BETWEEN') ||
    (/^AEXPR_(OP|LIKE|ILIKE|IN)$/.test(kind) && strictOperator.test(builtInName(name) ?? ''));
  return known ? strictlyFrom(operands) : unproven;
}

function callFacts(
  { funcname, over, agg_filter, func_variadic }: FuncCall,
  operands: readonly Facts[],
  { grouped }: FactContext,
): Facts {
  const name = func_variadic ? '' : (builtInName(funcname) ?? '');
  if (neverNull.test(name)) return { notNull: true, simple: true };
  if (building.test(name)) return { notNull: true, simple: false };
  if (strict.test(name)) return strictlyFrom(operands);
  const hasRows = grouped && !over && !agg_filter;
  if (collecting.test(name)) return { notNull: hasRows, simple: false };
  if (!summarising.test(name)) return unproven;
  const { notNull, simple } = strictlyFrom(operands);
  return { notNull: notNull && hasRows, simple };
}

/** The name, if it is in pg_catalog. The server or `qualifyNames` has given every other name a schema. */
export function builtInName(nodes: readonly Node[] | undefined): string | undefined {
  const names = namesIn(nodes);
  return names.length === 1 || (names.length === 2 && names[0] === 'pg_catalog')
    ? names.at(-1)
    : undefined;
}
