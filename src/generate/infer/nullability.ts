import type {
  DeleteStmt,
  InsertStmt,
  JoinExpr,
  SelectStmt,
  UpdateStmt,
  WithClause,
} from 'libpg-query';
import { itemsIn, type Node, namesIn, nodeAs, targetIn } from '../../sqltext/parser.js';
import { builtInName, either, type FactContext, factsOf, unproven } from './facts.js';
import { assignmentsIn, findUses, type ParameterUse } from './parameter-uses.js';
import {
  combine,
  emptyScope,
  type FromScope,
  type OutputColumn,
  orNull,
  type QueryOutput,
  range,
  renamed,
  resolve,
} from './scope.js';

/** What is known from outside a statement. */
export interface InferenceContext {
  /** `written` asks for the rows that a write to the table returns. */
  table(schema: string | undefined, name: string, options: { written: boolean }): QueryOutput;
  readonly parameter?: FactContext['parameter'];
  /** Called for each use of a parameter, such as a comparison with a column. */
  readonly onUse?: (use: ParameterUse) => void;
}

interface QueryLevel extends InferenceContext {
  readonly ctes: ReadonlyMap<string, QueryOutput>;
  /** The scopes of the enclosing queries, innermost first. */
  readonly visible: readonly FromScope[];
}

/** The columns of a statement, and which of them can be proven never to be NULL. */
export function outputOf(statement: Node | undefined, context: InferenceContext): QueryOutput {
  return nodeOutput(statement, { ...context, ctes: new Map(), visible: [] });
}

function nodeOutput(node: Node | undefined, level: QueryLevel): QueryOutput {
  if (!node) return undefined;
  if ('SelectStmt' in node) return selectOutput(node.SelectStmt, level);
  if ('InsertStmt' in node) return writeOutput(node.InsertStmt, level);
  if ('UpdateStmt' in node) return writeOutput(node.UpdateStmt, level);
  return 'DeleteStmt' in node ? writeOutput(node.DeleteStmt, level) : undefined;
}

function writeOutput(write: InsertStmt & UpdateStmt & DeleteStmt, outer: QueryLevel): QueryOutput {
  const level = withCtes(write.withClause, outer);
  const { schemaname, relname = '', alias } = write.relation ?? {};
  const target = level.table(schemaname, relname, { written: true });
  const others = fromClause(write.fromClause ?? write.usingClause, level);
  const visible = combine(range(alias ?? { aliasname: relname }, target), others);
  const inside = within(level, visible);

  for (const use of assignmentsIn(write, target)) level.onUse?.(use);
  nodeOutput(write.selectStmt, level);
  noteUses(
    [write.targetList, write.whereClause, write.onConflictClause, write.returningClause],
    inside,
  );
  return targetsOf(write.returningClause?.exprs ?? [], visible, contextOf(inside));
}

function selectOutput(select: SelectStmt, outer: QueryLevel): QueryOutput {
  const level = withCtes(select.withClause, outer);
  const from = fromClause(select.fromClause, level);
  const { withClause: _, fromClause: __, larg, rarg, ...clauses } = select;
  noteUses(clauses, within(level, from));
  if (larg && rarg) {
    const [left, right] = [selectOutput(larg, level), selectOutput(rarg, level)];
    if (select.op !== 'SETOP_UNION') return left;
    return left?.map((column, index) => ({
      name: column.name,
      ...either([column, right?.[index] ?? unproven]),
    }));
  }
  if (select.valuesLists) {
    const context = contextOf(level);
    const rows = select.valuesLists.map(itemsIn);
    return rows[0]?.map((_, index) => ({
      name: `column${index + 1}`,
      ...either(rows.map((row) => factsOf(row[index], context))),
    }));
  }

  const groups = select.groupClause ?? [];
  // With ROLLUP, CUBE or GROUPING SETS, a subtotal row has NULL in the grouped columns.
  const hasGroupingSets = groups.some((group) => 'GroupingSet' in group);
  const visible = hasGroupingSets ? orNull(from) : from;
  const targets = select.targetList ?? [];
  const output = targetsOf(
    targets,
    visible,
    contextOf(within(level, visible), { grouped: groups.length > 0 && !hasGroupingSets }),
  );
  // A grouped expression becomes NULL too, even a constant, and any target may contain it.
  if (!hasGroupingSets || groups.every((group) => isOfColumns(group, from))) return output;
  return output?.map((column, index) => ({
    ...column,
    notNull: column.notNull && isCount(targets[index]),
  }));
}

/** A bare name that is not a column of the FROM clause is the alias of an expression. */
function isOfColumns(group: Node, from: FromScope): boolean {
  const all = (parts: readonly Node[] = []) => parts.every((part) => isOfColumns(part, from));
  if ('GroupingSet' in group) return all(group.GroupingSet.content);
  if ('RowExpr' in group)
    return group.RowExpr.row_format === 'COERCE_IMPLICIT_CAST' && all(group.RowExpr.args);
  const path = 'ColumnRef' in group ? namesIn(group.ColumnRef.fields) : [];
  return path.length > 1 || from.columns.some(({ name }) => name === path[0]);
}

function isCount(target: Node | undefined): boolean {
  return builtInName(nodeAs(targetIn(target).val, 'FuncCall')?.funcname) === 'count';
}

function targetsOf(
  targets: readonly Node[],
  visible: FromScope,
  context: FactContext,
): QueryOutput {
  const output: OutputColumn[] = [];
  for (const target of targets) {
    const { name, val } = targetIn(target);
    const steps = stepsOf(val);
    const path = namesIn(steps);
    if (val && steps.some((step) => 'A_Star' in step)) {
      const all = visible.opaque ? undefined : visible.columns;
      const expanded =
        'ColumnRef' in val && (path.length === 1 ? all : visible.ranges.get(path.at(-2) ?? ''));
      if (!expanded) return undefined;
      output.push(...expanded);
    } else {
      // poi does not copy the server's rules for naming expressions. An empty name matches no reference.
      output.push({ ...factsOf(val, context), name: name ?? path.at(-1) ?? '' });
    }
  }
  return output;
}

/** The names and stars by which a column or a field is reached, without any subscripts. */
function stepsOf(node: Node | undefined): Node[] {
  if (node && 'ColumnRef' in node) return node.ColumnRef.fields ?? [];
  const steps = nodeAs(node, 'A_Indirection')?.indirection;
  return steps?.filter((step) => !('A_Indices' in step)) ?? [];
}

function withCtes(clause: WithClause | undefined, outer: QueryLevel): QueryLevel {
  if (!clause) return outer;
  const ctes = new Map(outer.ctes);
  const definitions = (clause.ctes ?? []).flatMap((node) => nodeAs(node, 'CommonTableExpr') ?? []);
  // A recursive CTE's columns are unknown while its own body is analysed.
  if (clause.recursive) for (const { ctename = '' } of definitions) ctes.set(ctename, undefined);
  for (const definition of definitions) {
    const { ctename = '', ctequery, aliascolnames, search_clause, cycle_clause } = definition;
    const output =
      search_clause || cycle_clause
        ? undefined
        : nodeOutput(ctequery, { ...outer, ctes: new Map(ctes) });
    ctes.set(ctename, renamed(output, aliascolnames));
  }
  return { ...outer, ctes };
}

function fromClause(items: readonly Node[] | undefined, level: QueryLevel): FromScope {
  return (items ?? []).reduce(
    (before, item) => combine(before, fromItem(item, within(level, before))),
    emptyScope,
  );
}

function fromItem(item: Node | undefined, level: QueryLevel): FromScope {
  if (item && 'RangeVar' in item) {
    const { schemaname, relname = '', alias } = item.RangeVar;
    const output =
      schemaname === undefined && level.ctes.has(relname)
        ? level.ctes.get(relname)
        : level.table(schemaname, relname, { written: false });
    return range(alias ?? { aliasname: relname }, output);
  }
  if (item && 'RangeSubselect' in item) {
    const { alias, subquery, lateral } = item.RangeSubselect;
    return range(
      alias,
      nodeOutput(subquery, lateral ? level : { ...level, visible: level.visible.slice(1) }),
    );
  }
  if (item && 'RangeTableSample' in item) return fromItem(item.RangeTableSample.relation, level);
  if (item && 'JoinExpr' in item) return joined(item.JoinExpr, level);
  return { ...emptyScope, opaque: true };
}

function joined(join: JoinExpr, level: QueryLevel): FromScope {
  const [earlier = emptyScope, ...outer] = level.visible;
  const left = fromItem(join.larg, level);
  const right = fromItem(join.rarg, { ...level, visible: [combine(earlier, left), ...outer] });
  const leftMayLack = join.jointype === 'JOIN_RIGHT' || join.jointype === 'JOIN_FULL';
  const rightMayLack = join.jointype === 'JOIN_LEFT' || join.jointype === 'JOIN_FULL';
  const both = combine(leftMayLack ? orNull(left) : left, rightMayLack ? orNull(right) : right);
  noteUses(join.quals, { ...level, visible: [both, ...outer] });
  if (join.isNatural && both.opaque) return { ...both, columns: [] };

  const find = ({ columns }: FromScope, name: string) =>
    columns.find((column) => column.name === name) ?? unproven;
  const shared = join.isNatural
    ? left.columns.map(({ name }) => name).filter((name) => find(right, name) !== unproven)
    : namesIn(join.usingClause);
  const merged = shared.map((name) => {
    const sides = [
      ...(rightMayLack || !leftMayLack ? [find(left, name)] : []),
      ...(leftMayLack ? [find(right, name)] : []),
    ];
    return { ...either(sides), name };
  });
  const columns = [...merged, ...both.columns.filter(({ name }) => !shared.includes(name))];
  return join.alias ? range(join.alias, both.opaque ? undefined : columns) : { ...both, columns };
}

function within(level: QueryLevel, visible: FromScope): QueryLevel {
  return { ...level, visible: [visible, ...level.visible] };
}

function contextOf({ visible, parameter }: QueryLevel, { grouped = false } = {}): FactContext {
  return { grouped, column: (names) => resolve(names, visible), parameter };
}

function noteUses(clauses: unknown, level: QueryLevel): void {
  const { onUse } = level;
  if (onUse)
    findUses(clauses, {
      onUse,
      column: contextOf(level).column,
      query: (node) => nodeOutput(node, level),
    });
}
