// What a statement's plans say of one table: how they find its rows, and what they do to them.

import type { TableState } from '../../schema/activity.js';
import { qualified } from '../../schema/schema.js';
import { confines, type PlanCondition, readCondition, sameColumn } from './conditions.js';
import type { ExplainedPlan, PlanNode } from './plans.js';

interface Visit {
  readonly node: PlanNode;
  /** The nodes that take its rows, the nearest first. */
  readonly above: readonly PlanNode[];
}

/** How the plans read a table. Undefined if none does. */
export function readsOf(
  plans: readonly ExplainedPlan[],
  table: TableState,
): { readonly many: boolean; readonly fullScans: number } | undefined {
  const reads = plans
    .flatMap(({ Plan }) => visit(Plan))
    .filter(({ node }) => node['Node Type'] !== 'ModifyTable' && nameIn(node) === table.name);
  if (reads.length === 0) return undefined;
  return {
    many: !reads.every((read) => readsFew(read, table)),
    fullScans: reads.filter(({ node }) => node['Node Type'] === 'Seq Scan').length,
  };
}

/** What is done to the rows that a table has already, under any of these names. */
export function changesTo(
  plans: readonly ExplainedPlan[],
  names: readonly string[],
): ('update' | 'delete')[] {
  return plans.flatMap(({ Plan, 'Query Text': text }) =>
    visit(Plan).flatMap(({ node }): ('update' | 'delete')[] => {
      if (node['Node Type'] !== 'ModifyTable' || !names.includes(nameIn(node))) return [];
      // The plan of a MERGE does not list its actions.
      const does = (action: string) =>
        node.Operation === action ||
        (node.Operation === 'Merge' && new RegExp(`\\bthen\\s+${action}\\b`, 'i').test(text));
      if (does('Delete')) return ['delete'];
      return does('Update') || node['Conflict Resolution'] === 'UPDATE' ? ['update'] : [];
    }),
  );
}

function readsFew({ node, above }: Visit, { indexes }: TableState): boolean {
  const used = visit(node).map((each) => each.node['Index Name']);
  const keys = indexes
    .filter(({ unique, partial, name }) => unique && (!partial || used.includes(name)))
    .map(({ key }) => key);
  const alias = node.Alias ?? '';
  const condition: PlanCondition = {
    all: [node['Index Cond'], node['Recheck Cond'], node.Filter].flatMap((text) =>
      text === undefined ? [] : [readCondition(text, alias)],
    ),
  };
  if (confines(condition, keys)) return true;
  if (node.Filter !== undefined) return false;

  // On a large table, these two walk a short way along an index.
  const leadsKey = (text = '') => keys.some(([first = '']) => sameColumn(text, first, alias));
  const [taker] = above.filter((each) => !/^(LockRows|Result|Sort)$/.test(each['Node Type']));
  if (taker?.['Node Type'] === 'Aggregate' && !taker['Group Key']) {
    const extremes = taker.Output?.map((each) => /^(?:min|max)\((.*)\)$/.exec(each)?.[1]) ?? [];
    return extremes.length > 0 && extremes.every(leadsKey);
  }
  if (taker?.['Node Type'] !== 'Limit') return false;
  const [order] = above.slice(0, above.indexOf(taker)).flatMap((each) => each['Sort Key'] ?? []);
  return order === undefined || leadsKey(order.replace(/ DESC$/, ''));
}

function visit(node: PlanNode, above: readonly PlanNode[] = []): Visit[] {
  const below = (node.Plans ?? []).flatMap((child) =>
    visit(child, /Plan$/.test(child['Parent Relationship'] ?? '') ? [] : [node, ...above]),
  );
  return [{ node, above }, ...below];
}

function nameIn(node: PlanNode): string {
  return qualified(node.Schema ?? null, node['Relation Name'] ?? '');
}
