import type { A_Expr } from 'libpg-query';
import { type Node, namesIn, nodeAs, type Parser, targetIn } from '../../sqltext/parser.js';
import type { Check, CheckOperand, Comparison, Ordering } from '../../values/check.js';
import { baseOf, type SqlType, scalarName, splitModifiers } from '../../values/sql-type.js';
import { builtInName } from '../infer/facts.js';

/** Finds a column that a check refers to, by its SQL name. */
export type ColumnLookup = (
  column: string,
) => { field: string; type: SqlType; looseEquality: boolean } | undefined;

/** An operand, and the type that it has in the comparison. */
interface TypedOperand {
  readonly operand: CheckOperand;
  readonly type: string;
}

export function parseExpression(parser: Parser, text: string): Node | undefined {
  const statement = parser.parse(`SELECT ${text}`).statements?.[0]?.stmt;
  return targetIn(nodeAs(statement, 'SelectStmt')?.targetList?.[0]).val;
}

/**
 * Translates a check, if poi can evaluate it with exactly the server's result. The server prints
 * every implicit cast, so the expression hides no conversion.
 */
export function translateCheck(node: Node | undefined, lookUp: ColumnLookup): Check | undefined {
  // Each part of a top-level AND must hold alone, so untranslatable parts can be left to the server.
  if (!(node && 'BoolExpr' in node && node.BoolExpr.boolop === 'AND_EXPR'))
    return translateExactly(node, lookUp);
  const parts = (node.BoolExpr.args ?? []).flatMap((part) => translateCheck(part, lookUp) ?? []);
  return parts.length > 1 ? { and: parts } : parts[0];
}

function translateExactly(node: Node | undefined, lookUp: ColumnLookup): Check | undefined {
  if (!node) return undefined;
  if ('BoolExpr' in node) {
    const parts = (node.BoolExpr.args ?? []).map((part) => translateExactly(part, lookUp));
    if (!parts.every((part) => part !== undefined) || !parts[0]) return undefined;
    if (node.BoolExpr.boolop === 'NOT_EXPR') return { not: parts[0] };
    return node.BoolExpr.boolop === 'AND_EXPR' ? { and: parts } : { or: parts };
  }
  if ('NullTest' in node) {
    const column = lookUp(columnName(node.NullTest.arg) ?? '');
    const base = column && baseOf(column.type);
    // For a composite, IS NULL is also true when all of its fields are NULL.
    if (!column || (typeof base === 'object' && base.kind === 'composite')) return undefined;
    return node.NullTest.nulltesttype === 'IS_NULL'
      ? { isNull: column.field }
      : { not: { isNull: column.field } };
  }
  if ('A_Expr' in node) return comparison(node.A_Expr, lookUp);
  const flag = operandOf(node, lookUp);
  return flag?.type === 'bool' ? { compare: [flag.operand, '=', 't'], as: 'text' } : undefined;
}

function comparison({ kind, name, lexpr, rexpr }: A_Expr, lookUp: ColumnLookup): Check | undefined {
  const operator = builtInName(name) as Comparison;
  const left = operandOf(lexpr, lookUp);
  if (!left || !['=', '<>', '<', '<=', '>', '>='].includes(operator)) return undefined;

  if (kind === 'AEXPR_OP') {
    const right = operandOf(rexpr, lookUp);
    const as = right && orderingOf(left, right, operator);
    return as && { compare: [left.operand, operator, right.operand], as };
  }
  // IN is printed as = ANY, and NOT IN as <> ALL.
  const negated = kind === 'AEXPR_OP_ALL' && operator === '<>';
  if (!negated && !(kind === 'AEXPR_OP_ANY' && operator === '=')) return undefined;
  const items = elementsOf(rexpr)?.map((item) => operandOf(item, lookUp)) ?? [];
  const choices = items.flatMap((item) =>
    typeof item?.operand === 'string' && orderingOf(left, item, '=') ? [item.operand] : [],
  );
  const as = items[0] && orderingOf(left, items[0], '=');
  if (!as || choices.length < items.length) return undefined;
  const oneOf: Check = { oneOf: [left.operand, choices], as };
  return negated ? { not: oneOf } : oneOf;
}

function elementsOf(node: Node | undefined): Node[] | undefined {
  const { typeName, arg } = nodeAs(node, 'TypeCast') ?? {};
  if (builtInName(typeName?.names) === 'text') return elementsOf(arg);
  return nodeAs(node, 'A_ArrayExpr')?.elements;
}

const isExactNumber = (type: string) => /^(int[248]|numeric)$/.test(type);
const isFloat = (type: string) => type === 'float4' || type === 'float8';
const isText = (type: string) => type === 'text' || type === 'varchar';

function orderingOf(
  { type: a }: TypedOperand,
  { type: b }: TypedOperand,
  operator: Comparison,
): Ordering | undefined {
  if ((isExactNumber(a) && isExactNumber(b)) || (isFloat(a) && isFloat(b))) return 'number';
  if (a === b && a === 'date') return 'date';
  if (a === b && a.startsWith('timestamp')) return 'timestamp';
  const sameKind = (isText(a) && isText(b)) || (a === b && (a === 'bool' || a.startsWith('enum ')));
  return sameKind && (operator === '=' || operator === '<>') ? 'text' : undefined;
}

export function columnName(node: Node | undefined): string | undefined {
  const names = namesIn(nodeAs(node, 'ColumnRef')?.fields);
  return names.length === 1 ? names[0] : undefined;
}

function operandOf(node: Node | undefined, lookUp: ColumnLookup): TypedOperand | undefined {
  if (!node) return undefined;
  if ('A_Const' in node) {
    const { ival, fval, sval, boolval } = node.A_Const;
    if (ival) return { operand: String(ival.ival ?? 0), type: 'int4' };
    if (fval) return { operand: fval.fval ?? '', type: 'numeric' };
    if (boolval) return { operand: boolval.boolval ? 't' : 'f', type: 'bool' };
    return sval && { operand: sval.sval ?? '', type: 'unknown' };
  }
  if ('FuncCall' in node) {
    const [argument, ...others] = (node.FuncCall.args ?? []).map((each) => operandOf(each, lookUp));
    const counts =
      /^(length|char_length|character_length)$/.test(builtInName(node.FuncCall.funcname) ?? '') &&
      others.length === 0;
    const text = counts && argument && isText(argument.type) ? argument.operand : undefined;
    return typeof text === 'object' && 'field' in text
      ? { operand: { length: text.field }, type: 'int4' }
      : undefined;
  }
  if ('TypeCast' in node) {
    const { arg, typeName } = node.TypeCast;
    const inner = operandOf(arg, lookUp);
    if (!inner || typeName?.typmods || typeName?.arrayBounds) return undefined;
    return converted(
      inner,
      builtInName(typeName?.names) ?? `enum ${namesIn(typeName?.names).join('.')}`,
    );
  }
  const column = lookUp(columnName(node) ?? '');
  if (!column || column.looseEquality) return undefined;
  const base = baseOf(column.type);
  if (typeof base === 'object' && base.kind === 'enum')
    return { operand: { field: column.field }, type: `enum ${base.name.replaceAll('"', '')}` };
  // The server rounds a timestamp with a precision before it checks it.
  const rounded =
    typeof base === 'string' &&
    base.startsWith('timestamp') &&
    splitModifiers(base).modifiers.length > 0;
  const type = rounded ? undefined : scalarName(base);
  return type === undefined ? undefined : { operand: { field: column.field }, type };
}

/** The result of a cast. Undefined unless its operand is a constant or it leaves the value unchanged. */
function converted({ operand, type: from }: TypedOperand, type: string): TypedOperand | undefined {
  if (
    typeof operand === 'string' &&
    isFloat(type) &&
    (from === 'unknown' || isExactNumber(from) || isFloat(from))
  ) {
    return {
      operand: String(type === 'float4' ? Math.fround(Number(operand)) : Number(operand)),
      type,
    };
  }
  const widens =
    (from.startsWith('int') && isExactNumber(type) && type >= from) ||
    (from === 'float4' && type === 'float8');
  return from === 'unknown' || from === type || widens || (isText(from) && isText(type))
    ? { operand, type }
    : undefined;
}
