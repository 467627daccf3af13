import type { A_Expr, InsertStmt, UpdateStmt } from 'libpg-query';
import { isRecord } from '../../base/collections.js';
import { itemsIn, type Node, namesIn, nodeAs, targetIn } from '../../sqltext/parser.js';
import { builtInName, type ColumnOrigin, type FactContext } from './facts.js';
import type { QueryOutput } from './scope.js';

/** What one mention of a parameter says about its values. */
export interface ParameterUse {
  readonly number: number;
  /** `listed`: the array in `column = ANY(...)`. `optional`: the statement tests it for NULL. */
  readonly kind: 'equal' | 'listed' | 'assigned' | 'rowCount' | 'optional';
  readonly column?: ColumnOrigin | undefined;
}

interface Search {
  readonly column: FactContext['column'];
  readonly onUse: (use: ParameterUse) => void;
  /** Searches a subquery. The caller does that, since it has to build the subquery's scope. */
  query(node: Node): unknown;
}

/** Searches clauses, or any part of a tree, in one scope. */
export function findUses(part: unknown, search: Search): void {
  if (Array.isArray(part)) for (const item of part) findUses(item, search);
  if (!isRecord(part)) return;
  const node = part as Node;
  if ('SelectStmt' in node) return void search.query(node);
  const counts = [part.limitCount, part.limitOffset] as (Node | undefined)[];
  for (const use of [...usesIn(node, search), ...usesOf(counts, 'rowCount')]) search.onUse(use);
  findUses(Object.values(part), search);
}

/** The parameters that a write puts straight into a column of its table. */
export function assignmentsIn(write: InsertStmt & UpdateStmt, table: QueryOutput): ParameterUse[] {
  const targets = (nodes: readonly Node[] = []) => nodes.map(targetIn);
  const into = ({ name, indirection }: { name?: string; indirection?: unknown } = {}) =>
    indirection ? undefined : table?.find((column) => column.name === name)?.origin;

  const source = nodeAs(write.selectStmt, 'SelectStmt') ?? {};
  const selected = targets(source.targetList).map(({ val }) => val);
  // After a `*`, the column that each value goes into is unknown.
  const rows =
    source.valuesLists?.map(itemsIn) ??
    (JSON.stringify(selected).includes('"A_Star"') ? [] : [selected]);
  const columns = write.cols ? targets(write.cols) : table;
  return [
    ...rows.flatMap((row) =>
      row.flatMap((value, index) => usesOf([value], 'assigned', into(columns?.[index]))),
    ),
    ...targets(write.targetList ?? write.onConflictClause?.targetList).flatMap((target) =>
      usesOf([target.val], 'assigned', into(target)),
    ),
  ];
}

function usesIn(node: Node, search: Search): ParameterUse[] {
  if ('NullTest' in node) return usesOf([node.NullTest.arg], 'optional');
  if ('CoalesceExpr' in node) return usesOf(node.CoalesceExpr.args?.slice(0, -1) ?? [], 'optional');
  return 'A_Expr' in node ? comparisonUses(node.A_Expr, search) : [];
}

function comparisonUses(
  { kind = 'AEXPR_OP', name, lexpr, rexpr }: A_Expr,
  search: Search,
): ParameterUse[] {
  if (!/^(=|<>)$/.test(builtInName(name) ?? '')) return [];
  const columnIn = (side: Node | undefined) =>
    side && 'ColumnRef' in side ? search.column(namesIn(side.ColumnRef.fields)).origin : undefined;
  if (/_(ANY|ALL)$/.test(kind)) return usesOf([rexpr], 'listed', columnIn(lexpr));
  if (kind === 'AEXPR_IN') return usesOf(itemsIn(rexpr), 'equal', columnIn(lexpr));
  return [
    ...usesOf([lexpr], 'equal', columnIn(rexpr)),
    ...usesOf([rexpr], 'equal', columnIn(lexpr)),
    ...(kind.endsWith('DISTINCT') ? usesOf([lexpr, rexpr], 'optional') : []),
  ];
}

function usesOf(
  nodes: readonly (Node | undefined)[],
  kind: ParameterUse['kind'],
  column?: ColumnOrigin,
): ParameterUse[] {
  return nodes.flatMap((node) => {
    const parameter = nodeAs(nodeAs(node, 'TypeCast')?.arg ?? node, 'ParamRef');
    return parameter ? [{ number: parameter.number ?? 0, kind, column }] : [];
  });
}
