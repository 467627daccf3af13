import { assertDefined, groupBy } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import type { LensPlan, TablePlan } from '../plan/plan.js';
import { settle } from './assign.js';
import { collision, type NamingContext } from './context.js';
import { lensNameOf, namesOfLens } from './identifiers.js';

/** One lens for each distinct field name, in the order of those names. */
export function planLenses(
  tables: readonly Pick<TablePlan, 'key' | 'fields'>[],
  context: NamingContext,
): LensPlan[] {
  const remembered = new Map(
    [...context.manifest.tables.values()].flatMap(({ members }) =>
      Array.from(members.values(), ({ name, lens = name }) => [name, lens] as const),
    ),
  );
  const uses = tables.flatMap((table) =>
    table.fields.map((field) => ({ field, path: `${table.key}.${field.column}` })),
  );
  const claims = [...groupBy(uses, ({ field }) => field.key)]
    .sort(([a], [b]) => compareText(a, b))
    .map(([key, group]) => {
      const earlier = remembered.get(key);
      return {
        key,
        fields: group.map(({ field }) => field),
        path: assertDefined(group[0]).path,
        remembered: earlier !== undefined && lensNameOf(earlier) === earlier ? earlier : undefined,
        candidates: [lensNameOf(key)] as const,
        footprint: (name: string) => Object.values(namesOfLens(name)),
      };
    });

  const isRespelled = ({ key }: { key: string }) => Number(lensNameOf(key) !== key);
  const grants = settle(claims.toSorted((a, b) => isRespelled(a) - isRespelled(b)));
  return claims.map((claim) => {
    const { key, fields, path } = claim;
    const { name, lostTo } = assertDefined(grants.get(claim));
    if (lostTo) {
      context.warnings.push(collision(path, name, `that of ${lostTo.path}`, `The lens of ${path}`));
    }
    return { key, name, fields };
  });
}
