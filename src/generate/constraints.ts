import { isRecord } from '../base/collections.js';
import type { CatalogConstraint, CatalogType } from '../catalog/schema.js';
import { builtInName } from '../sqltext/facts.js';
import type { Node, Parser } from '../sqltext/parser.js';
import type { Check } from '../values/check.js';
import { scalarName } from '../values/sql-type.js';
import type { Constraint } from '../values/table.js';
import type { TablePlan } from './blueprint.js';
import { columnName, parseExpression, type Subjects, translateCheck } from './checks.js';

/** Describes a table's constraints in terms of its fields, and narrows the fields that they narrow. */
export function addConstraints(table: TablePlan, parser: () => Parser): void {
  const fieldOf = (column: string | undefined) =>
    table.fields.find((field) => field.column === column);
  const keysOf = (columns: readonly string[]) =>
    [...new Set(columns)].flatMap((column) => fieldOf(column)?.key ?? []);
  const subjects: Subjects = (name) => {
    const [field, column] = [
      fieldOf(name),
      table.source.columns.find((each) => each.name === name),
    ];
    return (
      field &&
      column && { field: field.key, type: column.type, looseEquality: column.looseEquality }
    );
  };

  const describe = (constraint: CatalogConstraint): Constraint => {
    const { kind, columns, valid } = constraint;
    if (kind === 'check') {
      const node =
        constraint.check === null ? undefined : parseExpression(parser(), constraint.check);
      // Nobody enforces a foreign table's checks.
      const check = table.source.kind === 'foreign' ? undefined : translateCheck(node, subjects);
      const field = columns.length === 1 && valid ? fieldOf(columns[0]) : undefined;
      if (field && /^(text|varchar)$/.test(scalarName(field.type) ?? ''))
        field.literals ??= literalsOf(check);
      if (field && forbidsNullElements(node)) field.noNullElements = true;
      return { kind, fields: keysOf(columns), ...(check && { check }) };
    }
    const expressions = constraint.expressions.map((text) => parseExpression(parser(), text));
    const caseless = expressions.flatMap((node) => lowerCased(node) ?? []);
    const partial =
      kind === 'unique' && (constraint.partial || !valid || caseless.length < expressions.length);
    return {
      kind: kind === 'primaryKey' ? 'unique' : kind,
      fields: keysOf([...columns, ...expressions.flatMap(columnsIn)]),
      ...(kind === 'unique' && caseless.length > 0 && { caseless: keysOf(caseless) }),
      ...(partial && { partial }),
      ...(constraint.deferrable && { deferrable: true }),
    };
  };

  table.constraints = new Map(
    table.source.constraints.map((constraint) => [constraint.name, describe(constraint)]),
  );
}

export function domainChecks(
  { type, checks, looseEquality }: CatalogType,
  parser: () => Parser,
): Record<string, Check> {
  if (type.kind !== 'domain') return {};
  const subjects: Subjects = () => ({ field: 'value', type: type.of, looseEquality });
  const entries = checks.map(({ name, check }) => [
    name,
    translateCheck(parseExpression(parser(), check), subjects),
  ]);
  return Object.fromEntries(entries.filter(([, check]) => check));
}

function literalsOf(check: Check | undefined): readonly string[] | undefined {
  const direct =
    check &&
    'oneOf' in check &&
    check.as === 'text' &&
    typeof check.oneOf[0] === 'object' &&
    'field' in check.oneOf[0];
  return direct ? check.oneOf[1] : undefined;
}

/** `array_position(tags, NULL) IS NULL` */
function forbidsNullElements(node: Node | undefined): boolean {
  const call =
    node && 'NullTest' in node && node.NullTest.nulltesttype === 'IS_NULL'
      ? node.NullTest.arg
      : undefined;
  if (!call || !('FuncCall' in call) || builtInName(call.FuncCall.funcname) !== 'array_position')
    return false;
  const [array, sought, from] = call.FuncCall.args ?? [];
  const constant = uncast(sought);
  return (
    columnName(array) !== undefined &&
    !from &&
    constant !== undefined &&
    'A_Const' in constant &&
    constant.A_Const.isnull === true
  );
}

function lowerCased(node: Node | undefined): string | undefined {
  if (!node || !('FuncCall' in node) || builtInName(node.FuncCall.funcname) !== 'lower')
    return undefined;
  return columnName(uncast(node.FuncCall.args?.[0]));
}

function uncast(node: Node | undefined): Node | undefined {
  return node && 'TypeCast' in node ? uncast(node.TypeCast.arg) : node;
}

function columnsIn(tree: unknown): string[] {
  if (Array.isArray(tree)) return tree.flatMap(columnsIn);
  if (!isRecord(tree)) return [];
  return 'ColumnRef' in tree
    ? [columnName(tree as Node) ?? '']
    : Object.values(tree).flatMap(columnsIn);
}
