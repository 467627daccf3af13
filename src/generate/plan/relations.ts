import { assertDefined } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import type { CatalogTable } from '../../schema/schema.js';
import { type ForeignKeyEnd, isOneToOne } from './foreign-keys.js';
import { fieldOf, type Naming, type RelationPlan, type TablePlan } from './plan.js';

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
