// Which schema a command works in, and where that schema's history is.

import { PoiError } from '../base/errors.js';
import { escapeRegExp, quoteName } from '../base/quote.js';
import { listed } from '../base/words.js';
import type { CommandContext } from '../context/context.js';
import { searchPathOf, settingPath } from '../db/session/search-path.js';
import type { HistoryTable } from '../project/config.js';
import { lookUpSchema, userSchema } from '../schema/lookups/schemas.js';
import { hasPathInOptions, splitSearchPath } from '../url/search-path.js';
import type { Migration } from './files/migration.js';
import { readFolder } from './formats/read-folder.js';
import {
  findSharedHistory,
  type SharedHistory,
  schemasWithHistory,
} from './history/shared-history.js';

/** The context with its connection's search path set, and with the history that belongs to that schema. */
export async function inSchema<S extends Pick<CommandContext, 'project' | 'connection'>>(
  context: S,
  path: readonly string[],
  history: HistoryTable,
): Promise<S> {
  const searchPath = searchPathOf(path);
  await context.connection.rows(settingPath(searchPath, { local: false }));
  const config = { ...context.project.config, historyTable: history };
  return { ...context, project: { ...context.project, config }, searchPath };
}

/** The search path that the URL asks for. Undefined if it asks for none. */
async function pathInUrl({ connection, target }: CommandContext): Promise<string[] | undefined> {
  const { schema, searchPath } = target;
  if (!(schema || searchPath || hasPathInOptions(target))) return undefined;
  if (schema && schema !== 'public') return [schema];
  const serverPath = await connection.value(`SELECT pg_catalog.current_setting('search_path')`);
  const usersOwn = await userSchema(connection);
  const named = splitSearchPath(searchPath ?? serverPath ?? '').flatMap((name) =>
    name === '$user' ? (usersOwn ?? []) : name,
  );
  // Prisma's URLs all end in schema=public, and must keep the server's path for its extensions.
  return schema ? ['public', ...named] : named;
}

/** With `tenants`, a URL's schema chooses no history. It still says where `import` and `export` find a table. */
export async function onUrlPath(context: CommandContext): Promise<CommandContext> {
  const path = await pathInUrl(context);
  return path?.length
    ? await inSchema(context, path, context.project.config.historyTable)
    : context;
}

/**
 * Enters the schema that the URL names. It gets its own history, unless another table already has
 * its migrations.
 */
export async function inUrlSchema(context: CommandContext): Promise<CommandContext> {
  const { connection, target, project } = context;
  const { historyTable: configured } = project.config;
  const path = await pathInUrl(context);
  if (!path) return context;
  const [schema] = path;
  const inOptions = !target.schema && !target.searchPath;
  const changesNothing =
    target.schema === 'public' &&
    !configured.qualified &&
    (await connection.value('SELECT pg_catalog.current_schema()')) === 'public';
  if (schema === undefined || changesNothing) {
    const config = { ...project.config, historyTable: { ...configured, of: schema } };
    return { ...context, project: { ...project, config } };
  }

  const inConfigured = () => inSchema(context, path, { ...configured, of: schema });
  const inOwn = () => inSchema(context, path, { ...configured, schema, of: schema });
  const isMovable = !configured.qualified && schema !== configured.schema;
  if (isMovable && (await schemasWithHistory(connection, configured.name)).includes(schema))
    return await inOwn();

  const { migrations } = readFolder(project);
  const shared = await findSharedHistory(connection, configured, migrations);
  if (shared?.of === schema) return await inConfigured();
  if (shared && shared.of === undefined) {
    const verdict = ownerOfHistory(shared, {
      path,
      inOptions,
      prisma: target.schema !== undefined,
      configured,
    });
    if (verdict === 'ours') return await inConfigured();
    if (verdict === 'ignored') {
      context.emit({ type: 'warning', message: ignoredWarning(schema, configured) });
      return context;
    }
    if (verdict === 'unsure' || !isMovable)
      return {
        ...(await inConfigured()),
        historyProblem: ambiguousHistoryError(schema, configured, shared),
      };
  }
  // Creating the history would create the schema, and a migration's own CREATE SCHEMA would then fail.
  const { exists } = await lookUpSchema(connection, schema);
  const canHold = exists || !(inOptions || createsSchema(migrations, schema));
  return await (isMovable && canHold ? inOwn() : inConfigured());
}

/** The other schemas that have a history of their own, where a URL has given this one its own. */
export async function siblingsOf({ connection, project }: CommandContext): Promise<string[]> {
  const { schema, name, of, qualified } = project.config.historyTable;
  if (qualified || of !== schema || schema === 'public') return [];
  return (await schemasWithHistory(connection, name)).filter((other) => other !== schema);
}

interface UrlSchema {
  readonly path: readonly string[];
  /** It is from `options=` or PGOPTIONS, which the first release passed on to the server. */
  readonly inOptions: boolean;
  /** It is from `schema=`, which the first release ignored. */
  readonly prisma: boolean;
  readonly configured: HistoryTable;
}

/**
 * Which schema a history from the first release is for, by where the tables of its migrations are:
 * the URL's (`ours`), another (`theirs`), or another because `schema=` was `ignored`.
 */
function ownerOfHistory(
  { tables, isEmpty }: SharedHistory,
  { path: [schema = '', ...rest], inOptions, prisma, configured }: UrlSchema,
): 'ours' | 'theirs' | 'ignored' | 'unsure' {
  const here = tables.get(schema) ?? 0;
  if (here > 0) {
    const hasRival = [...tables].some(([other, count]) => other !== schema && count >= here);
    return hasRival && !configured.qualified ? 'unsure' : 'ours';
  }
  if (prisma) return schema === 'public' && tables.size === 0 ? 'ours' : 'ignored';
  if (tables.size === 0) return inOptions || configured.qualified ? 'ours' : 'unsure';
  // The server skips a missing schema, so the first release may have migrated a later one on the path.
  if (!inOptions || !rest.some((later) => tables.has(later))) return 'theirs';
  return isEmpty(schema) ? 'unsure' : 'ours';
}

export function createsSchema(migrations: readonly Migration[], schema: string): boolean {
  const creation = new RegExp(`\\bcreate\\s+schema\\s+"?${escapeRegExp(schema)}(?![\\w$])`, 'i');
  return migrations.some(({ up }) => [...up.read()].some((text) => creation.test(text)));
}

function ignoredWarning(schema: string, { schema: home, name }: HistoryTable): string {
  return (
    `The URL has schema=${schema}, but an earlier poi ignored that and migrated this database outside ${schema}, so poi goes on there.\n` +
    `Take schema= out of the URL. Or, to migrate ${schema} from the start as well, set "historyTable": "${schema}.${name}" in poi.config.json, in place of ${home}.${name}.`
  );
}

export function ambiguousHistoryError(
  schema: string,
  { schema: home, name }: HistoryTable,
  { tables }: SharedHistory,
): PoiError {
  const found =
    tables.size > 0 ? ` Their tables are in ${listed([...tables.keys()].slice(0, 5))}.` : '';
  return new PoiError(
    'history_invalid',
    `${home}.${name} lists these migrations, and does not say whether they ran in ${schema}.${found} Nothing was run.\n` +
      `If they did, move it there: ALTER TABLE ${quoteName(home, name)} SET SCHEMA ${quoteName(schema)}. ` +
      `If not, set "historyTable": "${schema}.${name}" in poi.config.json; or, for many schemas, "tenants".`,
  );
}
