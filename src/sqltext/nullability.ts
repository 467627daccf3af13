import type { Alias, JoinExpr, SelectStmt, WithClause } from 'libpg-query';
import { builtInName, either, type Facts, factsOf, unproven } from './facts.js';
import { type Node, namesIn } from './parser.js';

export interface OutputColumn extends Facts {
  readonly name: string;
}

/** Undefined where not even the columns' names are known. */
export type Output = readonly OutputColumn[] | undefined;

export type TableLookup = (schema: string | undefined, name: string) => Output;

/** What a FROM clause, or a part of one, makes visible. */
interface Visible {
  /** By alias. */
  readonly ranges: ReadonlyMap<string, Output>;
  /** What `*` and unqualified names see. */
  readonly columns: readonly OutputColumn[];
  /** There are further columns, of which nothing is known. */
  readonly opaque: boolean;
}

interface Level {
  readonly table: TableLookup;
  readonly ctes: ReadonlyMap<string, Output>;
  /** The innermost query's comes first. */
  readonly visible: readonly Visible[];
}

const nothing: Visible = { ranges: new Map(), columns: [], opaque: false };

/** The columns of a query, and which of them can be proven never to be NULL. */
export function outputOf(query: Node | undefined, table: TableLookup): Output {
  return nodeOutput(query, { table, ctes: new Map(), visible: [] });
}

function nodeOutput(node: Node | undefined, level: Level): Output {
  return node && 'SelectStmt' in node ? selectOutput(node.SelectStmt, level) : undefined;
}

function selectOutput(select: SelectStmt, outer: Level): Output {
  const level = withCtes(select.withClause, outer);
  if (select.larg && select.rarg) {
    const left = selectOutput(select.larg, level);
    if (select.op !== 'SETOP_UNION') return left;
    const right = selectOutput(select.rarg, level);
    return left?.map((column, index) => ({
      name: column.name,
      ...either([column, right?.[index] ?? unproven]),
    }));
  }
  if (select.valuesLists) {
    const context = { grouped: false, column: (names: readonly string[]) => resolve(names, level) };
    const rows = select.valuesLists.map((row) => ('List' in row ? (row.List.items ?? []) : []));
    return rows[0]?.map((_, index) => ({
      name: `column${index + 1}`,
      ...either(rows.map((row) => factsOf(row[index], context))),
    }));
  }

  const from = (select.fromClause ?? []).reduce(
    (before, item) => beside(before, fromItem(item, within(level, before))),
    nothing,
  );
  const groups = select.groupClause ?? [];
  // A total over several groups has NULL for the columns that it sums over.
  const totals = groups.some((group) => 'GroupingSet' in group);
  const visible = totals ? orNull(from) : from;
  const targets = select.targetList ?? [];
  const output = targetsOf(targets, visible, within(level, visible), {
    grouped: groups.length > 0 && !totals,
  });
  // So it has for a grouped expression, even a constant, which may be a part of any target.
  if (!totals || groups.every(isOfColumns)) return output;
  return output?.map((column, index) => ({
    ...column,
    notNull: column.notNull && isCount(targets[index]),
  }));
}

function isOfColumns(group: Node): boolean {
  if ('GroupingSet' in group) return (group.GroupingSet.content ?? []).every(isOfColumns);
  return 'RowExpr' in group
    ? group.RowExpr.row_format === 'COERCE_IMPLICIT_CAST' &&
        (group.RowExpr.args ?? []).every(isOfColumns)
    : 'ColumnRef' in group;
}

function isCount(target: Node | undefined): boolean {
  const value = target && 'ResTarget' in target ? target.ResTarget.val : undefined;
  return (
    value !== undefined && 'FuncCall' in value && builtInName(value.FuncCall.funcname) === 'count'
  );
}

function targetsOf(
  targets: readonly Node[],
  visible: Visible,
  level: Level,
  { grouped }: { grouped: boolean },
): Output {
  const context = { grouped, column: (names: readonly string[]) => resolve(names, level) };
  const output: OutputColumn[] = [];
  for (const target of targets) {
    const { name, val } = 'ResTarget' in target ? target.ResTarget : {};
    const path = namesIn(
      val && 'ColumnRef' in val
        ? val.ColumnRef.fields
        : val && 'A_Indirection' in val
          ? val.A_Indirection.indirection?.filter((step) => !('A_Indices' in step))
          : [],
    );
    if (val && isStar(val)) {
      const all = visible.opaque ? undefined : visible.columns;
      const expanded =
        'ColumnRef' in val && (path.length === 1 ? all : visible.ranges.get(path.at(-2) ?? ''));
      if (!expanded) return undefined;
      output.push(...expanded);
    } else {
      // The server has rules for naming other expressions. No name here means that none resolves to it.
      output.push({ ...factsOf(val, context), name: name ?? path.at(-1) ?? '' });
    }
  }
  return output;
}

function isStar(node: Node): boolean {
  const path =
    'ColumnRef' in node
      ? node.ColumnRef.fields
      : 'A_Indirection' in node
        ? node.A_Indirection.indirection
        : [];
  return path?.some((step) => 'A_Star' in step) ?? false;
}

function withCtes(clause: WithClause | undefined, outer: Level): Level {
  if (!clause) return outer;
  const ctes = new Map(outer.ctes);
  const definitions = (clause.ctes ?? []).flatMap((node) =>
    'CommonTableExpr' in node ? [node.CommonTableExpr] : [],
  );
  // Nothing is assumed of a query that is still being worked out.
  if (clause.recursive) for (const { ctename = '' } of definitions) ctes.set(ctename, undefined);
  for (const {
    ctename = '',
    ctequery,
    aliascolnames,
    search_clause,
    cycle_clause,
  } of definitions) {
    const output =
      search_clause || cycle_clause
        ? undefined
        : nodeOutput(ctequery, { ...outer, ctes: new Map(ctes) });
    ctes.set(ctename, renamed(output, aliascolnames));
  }
  return { ...outer, ctes };
}

function fromItem(item: Node | undefined, level: Level): Visible {
  if (item && 'RangeVar' in item) {
    const { schemaname, relname = '', alias } = item.RangeVar;
    const output =
      schemaname === undefined && level.ctes.has(relname)
        ? level.ctes.get(relname)
        : level.table(schemaname, relname);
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
  return { ...nothing, opaque: true };
}

function joined(join: JoinExpr, level: Level): Visible {
  const [earlier = nothing, ...outer] = level.visible;
  const left = fromItem(join.larg, level);
  const right = fromItem(join.rarg, { ...level, visible: [beside(earlier, left), ...outer] });
  const leftMayLack = join.jointype === 'JOIN_RIGHT' || join.jointype === 'JOIN_FULL';
  const rightMayLack = join.jointype === 'JOIN_LEFT' || join.jointype === 'JOIN_FULL';
  const both = beside(leftMayLack ? orNull(left) : left, rightMayLack ? orNull(right) : right);
  if (join.isNatural && both.opaque) return { ...both, columns: [] };

  const find = ({ columns }: Visible, name: string) =>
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

function range(alias: Alias | undefined, output: Output): Visible {
  const columns = renamed(output, alias?.colnames);
  const opaque = !columns || columns.some(({ name }) => name === '');
  return { ranges: new Map([[alias?.aliasname ?? '', columns]]), columns: columns ?? [], opaque };
}

function renamed(output: Output, names: readonly Node[] | undefined): Output {
  const given = namesIn(names);
  return output?.map((column, index) => ({ ...column, name: given[index] ?? column.name }));
}

function beside(a: Visible, b: Visible): Visible {
  // Two tables of one name, from two schemas, can't be told apart here.
  const ranges = [...b.ranges].map(
    ([alias, output]) => [alias, a.ranges.has(alias) ? undefined : output] as const,
  );
  return {
    ranges: new Map([...a.ranges, ...ranges]),
    columns: [...a.columns, ...b.columns],
    opaque: a.opaque || b.opaque,
  };
}

function orNull({ ranges, columns, opaque }: Visible): Visible {
  const loosen = (column: OutputColumn) => ({ ...column, notNull: false });
  return {
    ranges: new Map([...ranges].map(([alias, output]) => [alias, output?.map(loosen)])),
    columns: columns.map(loosen),
    opaque,
  };
}

function within(level: Level, visible: Visible): Level {
  return { ...level, visible: [visible, ...level.visible] };
}

function resolve(names: readonly string[], { visible }: Level): Facts {
  const [name, alias] = names.toReversed();
  for (const { ranges, columns, opaque } of visible) {
    const here = alias === undefined ? columns : ranges.get(alias);
    const found = here?.filter((column) => column.name === name) ?? [];
    if (found.length > 0) return either(found);
    if (opaque || (alias !== undefined && ranges.has(alias))) break;
  }
  return unproven;
}
