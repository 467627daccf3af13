import { assertDefined, groupBy } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import type { LensPlan, TablePlan } from '../plan/plan.js';
import { assignNames } from './assign.js';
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
  const requests = [...groupBy(uses, ({ field }) => field.key)]
    .sort(([a], [b]) => compareText(a, b))
    .map(([key, group]) => {
      const earlier = remembered.get(key);
      return {
        key,
        fields: group.map(({ field }) => field),
        path: assertDefined(group[0]).path,
        remembered: earlier !== undefined && lensNameOf(earlier) === earlier ? earlier : undefined,
        candidates: [lensNameOf(key)] as const,
        occupies: (name: string) => Object.values(namesOfLens(name)),
      };
    });

  const isRenamed = ({ key }: { key: string }) => Number(lensNameOf(key) !== key);
  const assigned = assignNames(requests.toSorted((a, b) => isRenamed(a) - isRenamed(b)));
  return requests.map((request) => {
    const { key, fields, path } = request;
    const { name, takenBy } = assertDefined(assigned.get(request));
    if (takenBy) {
      context.warnings.push(
        collision(path, name, `that of ${takenBy.path}`, `The lens of ${path}`),
      );
    }
    return { key, name, fields };
  });
}
