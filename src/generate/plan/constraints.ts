import { quoteName } from '../../base/quote.js';
import {
  type CatalogConstraint,
  type CatalogType,
  generationExpression,
} from '../../schema/schema.js';
import { columnRefsIn, type Node, nodeAs, type Parser } from '../../sqltext/parser.js';
import type { Check, CheckOperand } from '../../values/check.js';
import { scalarName } from '../../values/sql-type.js';
import type { Constraint } from '../../values/table.js';
import { builtInName } from '../infer/facts.js';
import { type ColumnLookup, columnName, parseExpression, translateCheck } from './checks.js';
import { fieldOf, type TablePlan } from './plan.js';

/** Adds a table's constraints and generation expressions to its plan, and narrows fields by their checks. */
export function addConstraints(table: TablePlan, parser: () => Parser): void {
  const keysOf = (columns: readonly string[]) =>
    [...new Set(columns)].flatMap((column) => fieldOf(table, column)?.key ?? []);
  const fieldsIn = (sql: string) => keysOf(columnsIn(parseExpression(parser(), sql)));
  const lookUp: ColumnLookup = (name) => {
    const field = fieldOf(table, name);
    const column = table.source.columns.find((each) => each.name === name);
    return (
      field &&
      column && { field: field.key, type: column.type, looseEquality: column.looseEquality }
    );
  };

  const describe = (constraint: CatalogConstraint): Constraint => {
    const { kind, columns, predicate, valid } = constraint;
    if (kind === 'check') {
      // PostgreSQL does not enforce a foreign table's checks.
      const node =
        constraint.check === null || table.source.kind === 'foreign'
          ? undefined
          : parseExpression(parser(), constraint.check);
      const check = translateCheck(node, lookUp);
      const field = columns.length === 1 && valid ? fieldOf(table, columns[0]) : undefined;
      if (field && /^(text|varchar)$/.test(scalarName(field.type) ?? ''))
        field.literals ??= literalsOf(check);
      if (field && forbidsNullElements(node)) field.noNullElements = true;
      return { kind, fields: keysOf(columns), ...(check && { check }) };
    }
    const expressions = constraint.expressions.map((text) => parseExpression(parser(), text));
    const caseless = expressions.flatMap((node) => lowerCased(node) ?? []);
    const fields = keysOf([...columns, ...expressions.flatMap(columnsIn)]);
    const partial =
      kind === 'unique' && (predicate !== null || !valid || caseless.length < expressions.length);
    const index = {
      keys: [...columns.map((name) => quoteName(name)), ...constraint.expressions],
      ...(predicate !== null && { where: predicate }),
      fields: [...new Set([...fields, ...(predicate === null ? [] : fieldsIn(predicate))])],
    };
    return {
      kind: kind === 'primaryKey' ? 'unique' : kind,
      fields,
      ...(kind === 'unique' && caseless.length > 0 && { caseless: keysOf(caseless) }),
      ...(partial && { partial }),
      ...(partial && valid && { index }),
      ...(constraint.nullsNotDistinct && { nullsNotDistinct: true }),
      ...(constraint.deferrable && { deferrable: true }),
    };
  };

  table.constraints = new Map(
    table.source.constraints.map((constraint) => [constraint.name, describe(constraint)]),
  );
  for (const column of table.source.columns) {
    const [field, sql] = [fieldOf(table, column.name), generationExpression(column)];
    if (field && sql !== undefined) field.expression = { sql, fields: fieldsIn(sql) };
  }
}

export function domainChecks(
  { type, checks, looseEquality }: CatalogType,
  parser: () => Parser,
): Record<string, Check> {
  if (type.kind !== 'domain') return {};
  const lookUp: ColumnLookup = () => ({ field: 'value', type: type.of, looseEquality });
  const entries = checks.map(({ name, check }) => [
    name,
    translateCheck(parseExpression(parser(), check), lookUp),
  ]);
  return Object.fromEntries(entries.filter(([, check]) => check));
}

/** The only texts that a check on one column lets through, if it lists them. */
function literalsOf(check: Check | undefined): readonly string[] | undefined {
  if (!check) return undefined;
  if ('or' in check) {
    const choices = check.or.map((part) => ('isNull' in part ? [] : literalsOf(part)));
    if (!choices.every((choice) => choice !== undefined)) return undefined;
    const literals = [...new Set(choices.flat())];
    return literals.length > 0 ? literals : undefined;
  }
  const isField = (operand: CheckOperand) => typeof operand === 'object' && 'field' in operand;
  if ('oneOf' in check) return isField(check.oneOf[0]) ? [...new Set(check.oneOf[1])] : undefined;
  if (!('compare' in check)) return undefined;
  // The server prints `x IN ('a')` as `x = 'a'`.
  const [left, operator, right] = check.compare;
  return isField(left) && operator === '=' && typeof right === 'string' ? [right] : undefined;
}

/** `array_position(tags, NULL) IS NULL` */
function forbidsNullElements(node: Node | undefined): boolean {
  const { nulltesttype, arg } = nodeAs(node, 'NullTest') ?? {};
  const [array, sought, from] = argumentsOf(arg, 'array_position');
  const seeksNull = nodeAs(uncast(sought), 'A_Const')?.isnull === true;
  return nulltesttype === 'IS_NULL' && columnName(array) !== undefined && seeksNull && !from;
}

function lowerCased(node: Node | undefined): string | undefined {
  return columnName(uncast(argumentsOf(node, 'lower')[0]));
}

/** Empty unless the node calls the built-in function of that name. */
function argumentsOf(node: Node | undefined, name: string): Node[] {
  const { funcname, args = [] } = nodeAs(node, 'FuncCall') ?? {};
  return builtInName(funcname) === name ? args : [];
}

function uncast(node: Node | undefined): Node | undefined {
  return node && 'TypeCast' in node ? uncast(node.TypeCast.arg) : node;
}

function columnsIn(tree: unknown): string[] {
  return columnRefsIn(tree).map((node) => columnName(node) ?? '');
}
