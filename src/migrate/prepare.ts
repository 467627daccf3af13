import type { CommandContext } from '../context/context.js';
import type { State } from './history/state.js';
import { UpdatedAtTriggers } from './run/updated-at.js';

/** Creates what poi needs in a database, where it is absent. Returns the names of what it created. */
export async function prepareDatabase(
  { connection, project }: Pick<CommandContext, 'connection' | 'project'>,
  { history }: Pick<State, 'history'>,
): Promise<string[]> {
  const created: string[] = [];
  if (!history.exists) {
    await history.create();
    created.push(history.label);
  }
  await history.upgrade();
  if (
    project.config.updatedAtTrigger &&
    (await new UpdatedAtTriggers(connection, { historyTable: history.name }).ensureFunction())
      .created
  ) {
    created.push(`${history.name.schema}.update_modified_column()`);
  }
  return created;
}
