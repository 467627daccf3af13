import { PoiError } from '../base/errors.js';
import { identityOf } from './files/migration.js';
import { findForeignHistories, isAdoptionNote } from './foreign.js';
import type { Site } from './site.js';
import type { State } from './state.js';
import { UpdatedAtTriggers } from './updated-at.js';

/** Creates what poi needs in a database, where it is absent. Returns the names of what it created. */
export async function prepareDatabase(
  { connection, project }: Site,
  { history }: State,
): Promise<string[]> {
  const created: string[] = [];
  if (!history.exists) {
    await history.create();
    created.push(history.label);
  }
  if (
    project.config.updatedAtTrigger &&
    (await new UpdatedAtTriggers(connection, history.name.schema).ensureFunction()).created
  ) {
    created.push(`${history.name.schema}.update_modified_column()`);
  }
  return created;
}

/** With an empty history of its own, poi would run again what another tool has run. */
export async function mustNotRepeatAnotherTool(
  { connection }: Site,
  { history, folder }: State,
): Promise<void> {
  if (history.rows.length > 0 || folder.migrations.length === 0) return;
  if (isAdoptionNote(history.comment)) return;
  const versions = new Set(folder.migrations.map(({ version }) => identityOf(version)));
  for (const foreign of await findForeignHistories(connection)) {
    if (!folder.migrations.some(({ layout }) => layout === foreign.layout)) continue;
    if (!(await foreign.applied(folder)).some((version) => versions.has(identityOf(version))))
      continue;
    throw new PoiError(
      'history_foreign',
      `${foreign.tool} has already applied some of these migrations, says ${foreign.table}. Nothing was run.\nTake over its history with \`poi migrate adopt\`.`,
    );
  }
}
