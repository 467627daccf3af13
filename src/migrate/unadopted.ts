// With an empty history of its own, poi would run again what another tool has run.

import { PoiError } from '../base/errors.js';
import { listedUpTo } from '../base/words.js';
import type { CommandContext } from '../context/context.js';
import { findTables } from '../schema/lookups/tables.js';
import { isTenant } from '../url/search-path.js';
import { checksumOf } from './files/checksum.js';
import {
  type ForeignHistory,
  findForeignHistories,
  isAdoptionNote,
  nonEmptyHistories,
  withoutServices,
} from './history/foreign.js';
import { History, markerColumn, schemaInComment } from './history/history.js';
import { schemasWithHistory } from './history/shared-history.js';
import type { State } from './history/state.js';
import { isBlank } from './tenants.js';

export async function mustNotRepeatAnotherTool(
  context: CommandContext,
  state: State,
): Promise<void> {
  const message = await reasonToRefuse(context, state);
  if (message) throw new PoiError('history_foreign', message);
}

/** For `status`, which would otherwise call pending what another tool has applied. */
export async function warnOfAnotherTool(context: CommandContext, state: State): Promise<void> {
  const message = await reasonToRefuse(context, state);
  if (message) context.emit({ type: 'warning', message });
}

/** The other tools' histories that may be about the context's schema. */
export async function foreignHistoriesOf(context: CommandContext): Promise<ForeignHistory[]> {
  const { connection, project, tenant } = context;
  const { tenants: pattern, historyTable } = project.config;
  const { of, name } = historyTable;
  if (pattern !== undefined && tenant !== undefined) {
    // A tool that migrated many schemas kept a history in each, or one outside them for all.
    const own = await findForeignHistories(connection, { schemas: [tenant] });
    if (own.length > 0 || (await isBlank(context))) return own;
    return (await findForeignHistories(connection)).filter(
      ({ schema }) => !isTenant(pattern, schema),
    );
  }
  const found = await findForeignHistories(connection);
  if (of === undefined || of === 'public') return found;
  const adopted = await schemasWithHistory(connection, name);
  return found.filter(
    ({ schema }) => schema === of || schema === 'public' || !adopted.includes(schema),
  );
}

async function reasonToRefuse(context: CommandContext, state: State): Promise<string | undefined> {
  const { connection } = context;
  const { history, folder, progress } = state;
  if (history.rows.length > 0 || progress || isAdoptionNote(history.comment)) return undefined;
  const former = await formerHistory(context, state);
  if (former) {
    return `Some of these migrations are recorded in ${former.label}, but the configured history table is ${history.label}.\nRename that table to match, or correct "historyTable" in poi.config.json.`;
  }
  const migrated = await migratedSchema(context, state);
  if (migrated) {
    return `These migrations have run in the schema ${migrated}, which neither the URL nor "tenants" names. poi would run them again outside it, so it runs nothing.\nAdd schema=${migrated} to the URL; or schema=public, to migrate that as well.`;
  }
  const found = withoutServices(await foreignHistoriesOf(context), folder);
  const nonEmpty = await nonEmptyHistories(connection, found);
  return nonEmpty.length > 0 ? pointToAdopt(nonEmpty) : undefined;
}

/**
 * poi's history under one of its usual names, if that lists some of these files. `adopt` on one
 * database changes the name for all of them, including those that poi itself has migrated.
 */
async function formerHistory(
  { connection }: CommandContext,
  { history, folder }: State,
): Promise<History | undefined> {
  const { schema } = history.name;
  const names = ['schema_migrations', 'poi_migrations'].filter(
    (name) => name !== history.name.name,
  );
  const tables = await findTables(connection, { schemas: [schema], names });
  for (const { name, columns, canSelect } of tables) {
    if (!canSelect || !columns.includes(markerColumn)) continue;
    const other = await History.read(connection, { schema, name });
    if (listsSome(other, folder)) return other;
  }
  return undefined;
}

/** A schema that was migrated under a URL that named it, where this URL names none. */
async function migratedSchema(
  { connection, project }: CommandContext,
  { folder }: State,
): Promise<string | undefined> {
  const { name, of, qualified, schema: home } = project.config.historyTable;
  if (of !== undefined || qualified) return undefined;
  const tables = await findTables(connection, { names: [name] });
  for (const { schema, canSelect, firstColumnComment } of tables) {
    if (schema === home || !canSelect || schemaInComment(firstColumnComment) !== schema) continue;
    if (listsSome(await History.read(connection, { schema, name, of: schema }), folder))
      return schema;
  }
  return undefined;
}

function listsSome({ rows }: History, { migrations }: State['folder']): boolean {
  const checksums = new Map(rows.map(({ version, checksum }) => [version, checksum]));
  return migrations.some(({ version, up }) => checksums.get(version) === checksumOf(up));
}

function pointToAdopt(histories: readonly ForeignHistory[]): string {
  const tables = histories.map(({ table, tool, readable }) => {
    const notes = [
      tool ?? 'an unknown tool',
      ...(readable ? [] : ['which this user may not read']),
    ];
    return `${table} (${notes.join(', ')})`;
  });
  return (
    `poi has no history in this database, but another tool has: ${listedUpTo(5, tables)}. poi might repeat its work, so it runs nothing.\n` +
    'Take over its history with `poi migrate adopt`, or record what the database has with `poi migrate baseline`.\n' +
    "If that history is another application's, say so with `poi migrate adopt --none`."
  );
}
