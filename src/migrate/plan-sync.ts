// What makes a development database match the files: downs first, the last applied first, then ups.

import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import type { CommandContext } from '../context/context.js';
import { concernsAny, type Subject, subjectsOf } from './dependence.js';
import { isProven } from './files/down-text.js';
import { identityOf, labelOf } from './files/migration.js';
import { shellWord } from './history/pairing.js';
import { leftoversOf, type State, type TrackedMigration } from './history/state.js';
import { mustHaveUsableFolder, mustResumeFirst, planUp } from './plan.js';
import { planDown } from './plan-down.js';
import { inspect } from './run/inspect.js';
import type { Plan, PlannedDown } from './run/runner.js';
import { mustNotRepeatAnotherTool } from './unadopted.js';

/** Reads and checks every script, and runs none. */
export async function planSync(context: CommandContext, state: State): Promise<Plan> {
  mustHaveUsableFolder(context, state);
  await mustNotRepeatAnotherTool(context, state);
  const { downs, again } = await planUndoing(context, state);
  const isUnfinished = (each: TrackedMigration) => each.state === 'unfinished' && !again.has(each);
  const chosen = [
    ...state.migrations.filter(isUnfinished),
    ...state.migrations.filter(
      (each) => each.migration && (each.state === 'pending' || again.has(each)),
    ),
  ];
  const plan: Plan[number][] = downs;
  for (const up of await planUp(chosen)) {
    if (!up.inspection.scaffold) plan.push(up);
    else context.emit({ type: 'notice', message: `${up.migration.up.file} has no SQL yet.` });
  }
  const [first] = plan;
  mustResumeFirst(state, {
    direction: first?.direction ?? 'up',
    version: first?.migration.version,
  });
  return plan;
}

/** `again` has those that are undone, and the repeatable migrations that have to run anew. */
async function planUndoing(
  { emit }: CommandContext,
  state: State,
): Promise<{ downs: PlannedDown[]; again: Set<TrackedMigration> }> {
  const { migrations: all, history, progress } = state;
  const again = new Set([
    ...leftoversOf(state),
    ...all.filter(
      (each) =>
        each.state === 'edited' || (each.state === 'unfinished' && progress?.direction === 'down'),
    ),
  ]);
  const downs: PlannedDown[] = [];
  const subjects: Subject[] = [];
  const isAffected = async ({ state, migration }: TrackedMigration) =>
    subjects.length > 0 &&
    state === 'applied' &&
    concernsAny(await inspect(assertDefined(migration).up), subjects);

  const byRow = new Map(all.map((each) => [each.row, each]));
  for (const row of history.rows) {
    const each = assertDefined(byRow.get(row));
    if (each.migration?.repeatable) continue;
    if (!again.has(each)) {
      if (!(await isAffected(each))) continue;
      again.add(each);
      const message = `${labelOf(each)} was applied later and may depend on what is undone, so it has to be undone first, and applied again.`;
      emit({ type: 'notice', message });
    }
    const down = assertDefined((await planDown([each], { history }))[0]);
    if (down.inspection.empty && !each.migration && !isProven(down.inspection.script)) {
      const message = `The stored down of ${labelOf(each)} has no SQL, so whatever its up did stays in the database.`;
      emit({ type: 'warning', message });
    }
    downs.unshift(down);
    subjects.push(...subjectsOf(down.inspection));
  }
  for (const each of all)
    if (each.migration?.repeatable && (await isAffected(each))) again.add(each);
  return { downs, again };
}

/** To undo a renumbered migration would lose its rows for nothing, where its record can move. */
export function mustNotUndoRenumbered({ conflicts, migrations: all }: State): void {
  const renumbered = conflicts.find(
    ({ kind, migration }) =>
      kind === 'same-checksum' &&
      !all.some(
        ({ row, conflict }) =>
          row &&
          conflict?.kind !== 'same-checksum' &&
          identityOf(row.version) === identityOf(migration.version),
      ),
  );
  if (!renumbered) return;
  const { migration, row } = renumbered;
  throw new PoiError(
    'migration_conflict',
    `${migration.up.file} was renumbered: its SQL was applied as ${labelOf(row)}. Nothing was run.\n` +
      `Keep its data by moving the record first: \`poi migrate repair --version ${shellWord(labelOf(migration))}\`.`,
  );
}
