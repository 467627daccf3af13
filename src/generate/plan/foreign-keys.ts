import { assertDefined, groupBy } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import { type CatalogConstraint, type CatalogTable, keyOf } from '../../schema/schema.js';
import { fieldOf, type Naming, type RelationPlan, type TablePlan } from './plan.js';

/** A foreign key between two tables that both get code. */
export interface ForeignKeyLink {
  readonly constraint: CatalogConstraint;
  readonly from: CatalogTable;
  readonly to: CatalogTable;
  /** The columns of `to`, in the order of the constraint's own. */
  readonly referenced: readonly string[];
}

/** A foreign key as one of its two tables sees it. Each end becomes a relation. */
export interface ForeignKeyEnd extends ForeignKeyLink {
  /** The table that holds the foreign key has the forward end. */
  readonly forward: boolean;
  /** Identifies the end in the manifest by tables and columns, so it survives a constraint's rename. */
  readonly identity: string;
}

export function foreignKeyEnds(
  tables: readonly CatalogTable[],
): Map<CatalogTable, ForeignKeyEnd[]> {
  const byKey = new Map(tables.map((table) => [keyOf(table), table]));
  const ends = tables.flatMap((from) =>
    from.constraints.flatMap((constraint): ForeignKeyEnd[] => {
      const to = constraint.references && byKey.get(keyOf(constraint.references));
      if (!to) return [];
      const referenced = constraint.references.columns;
      const link = { constraint, from, to, referenced };
      const { columns } = constraint;
      return [
        { ...link, forward: true, identity: `${columns} -> ${keyOf(to)}(${referenced})` },
        { ...link, forward: false, identity: `${referenced} <- ${keyOf(from)}(${columns})` },
      ];
    }),
  );
  const byTable = groupBy(ends, ({ forward, from, to }) => (forward ? from : to));
  return new Map(tables.map((table) => [table, inNamingOrder(byTable.get(table) ?? [])]));
}

/** Forward ends first, and only one of a foreign key that was declared twice. */
function inNamingOrder(ends: readonly ForeignKeyEnd[]): ForeignKeyEnd[] {
  return [...groupBy(ends, ({ identity }) => identity).values()]
    .map(([first]) => assertDefined(first))
    .sort((a, b) => Number(b.forward) - Number(a.forward));
}

/** Whether the foreign key's columns are unique, so that a row is referenced at most once. */
export function isOneToOne({ constraint, from }: ForeignKeyLink): boolean {
  return from.constraints.some(
    ({ kind, columns, expressions, predicate, deferrable, valid }) =>
      (kind === 'primaryKey' || kind === 'unique') &&
      valid &&
      predicate === null &&
      !deferrable &&
      expressions.length === 0 &&
      columns.every((column) => constraint.columns.includes(column)),
  );
}

/** A table's relations, by name. */
export function planRelations(
  ends: ReadonlyMap<ForeignKeyEnd, Naming>,
  plans: ReadonlyMap<CatalogTable, TablePlan>,
): RelationPlan[] {
  const relations = Array.from(ends, ([end, naming]): RelationPlan => {
    const { constraint, referenced, forward, identity } = end;
    const [from, to] = [assertDefined(plans.get(end.from)), assertDefined(plans.get(end.to))];
    const pairs = constraint.columns.map(
      (column, index) =>
        [
          assertDefined(fieldOf(from, column)),
          assertDefined(fieldOf(to, referenced[index])),
        ] as const,
    );
    const alwaysFound =
      constraint.valid &&
      !constraint.deferrable &&
      !to.source.rowSecurity &&
      pairs.every(([{ nullable }]) => !nullable);
    const backwardKind = isOneToOne(end) ? 'optional' : 'many';
    const forwardKind = alwaysFound ? 'one' : 'optional';
    return {
      ...naming,
      identity,
      kind: forward ? forwardKind : backwardKind,
      table: forward ? to : from,
      on: pairs.map(([child, parent]) =>
        forward ? [child.key, parent.key] : [parent.key, child.key],
      ),
      referencedBy: forward ? undefined : constraint.name,
    };
  });
  return relations.sort((a, b) => compareText(a.name, b.name));
}
