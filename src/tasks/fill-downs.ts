import { messageOf, orElse } from '../base/errors.js';
import type { CommandContext } from '../context/context.js';
import type { MigrationRun } from '../context/events.js';
import { awaitsFilling, downStateOf } from '../migrate/downs.js';
import type { Migration } from '../migrate/files/migration.js';

/**
 * In development, writes the downs that are still the scaffold, or poi's own and outdated. It never throws.
 *
 * @param planned The migrations that were to be applied.
 * @param done What was run.
 */
export async function fillDowns(
  context: CommandContext,
  planned: readonly Migration[],
  done: readonly MigrationRun[],
): Promise<void> {
  const { environment, project, emit, signal } = context;
  if (environment.name !== 'development' || environment.production) return;
  if (!project.config.writeDowns || signal?.aborted) return;
  const applied = new Set(done.flatMap((run) => (run.direction === 'up' ? run.version : [])));
  // Each tenant has the same migrations in the plan.
  const wanted = planned.filter((each) => applied.delete(each.version) && awaitsDown(each));
  if (wanted.length === 0) return;

  try {
    const { writeDownsAfterUp } = await import('./write-down.js');
    await writeDownsAfterUp(context, wanted);
  } catch (error) {
    const message = `No down was written: ${messageOf(error)}\nThe migrations are applied. To try again, run \`poi migrate write-down\`.`;
    emit({ type: 'warning', message });
  }
}

function awaitsDown(migration: Migration): boolean {
  // A down that can't be read is not poi's.
  return orElse(() => awaitsFilling(downStateOf(migration)), false);
}
