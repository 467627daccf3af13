import { PoiError } from '../base/errors.js';
import { identityOf } from './files/migration.js';
import { type ForeignHistory, findForeignHistories, isAdoptionNote } from './foreign.js';
import type { Site } from './site.js';
import type { State } from './state.js';

/** With an empty history of its own, poi would run again what another tool has run. */
export async function mustNotRepeatAnotherTool(site: Site, state: State): Promise<void> {
  const foreign = await unadoptedHistory(site, state);
  if (foreign) throw new PoiError('history_foreign', pointToAdopt(foreign));
}

/** For `status`, which would otherwise call pending what another tool has applied. */
export async function warnOfAnotherTool(site: Site, state: State): Promise<void> {
  const foreign = await unadoptedHistory(site, state);
  if (foreign) site.emit({ type: 'warning', message: pointToAdopt(foreign) });
}

function pointToAdopt({ tool, table }: ForeignHistory): string {
  return `${tool} has already applied some of these migrations, says ${table}, so poi runs none.\nTake over its history with \`poi migrate adopt\`.`;
}

async function unadoptedHistory(
  { connection }: Site,
  { history, folder }: State,
): Promise<ForeignHistory | undefined> {
  if (history.rows.length > 0 || isAdoptionNote(history.comment)) return undefined;
  const versions = new Set(folder.migrations.map(({ version }) => identityOf(version)));
  for (const foreign of await findForeignHistories(connection)) {
    if (!folder.migrations.some(({ layout }) => layout === foreign.layout)) continue;
    if ((await foreign.applied(folder)).some((version) => versions.has(identityOf(version))))
      return foreign;
  }
  return undefined;
}
