import { assertDefined } from '../base/collections.js';
import type { CommandContext } from '../context/context.js';
import { settingPath } from '../db/session/search-path.js';
import { schemasWithHistory } from '../migrate/history/shared-history.js';
import { siblingsOf } from '../migrate/schema.js';
import { Tenants } from '../migrate/tenants.js';
import type { CatalogOptions } from '../schema/read.js';

export interface GenerationScope extends CatalogOptions {
  /** The schema in which migrations create tables that have unqualified names. */
  readonly defaultSchema: string | undefined;
}

/**
 * Which schemas code is generated from. Of several that get the same migrations, only one is read.
 * With tenants, the connection's search path is left on that one.
 */
export async function generationScope(context: CommandContext): Promise<GenerationScope> {
  const { connection, project } = context;
  const { tenants: pattern, schemas, int8, historyTable } = project.config;
  if (pattern === undefined) {
    // A failed migration may have left a different search path.
    if (context.searchPath)
      await connection.rows(settingPath(context.searchPath, { local: false }));
    const current = await connection.value('SELECT pg_catalog.current_schema()');
    // If poi has never migrated here, the search path is just this role's setting, so public is used.
    const isMigrated = (await schemasWithHistory(connection, historyTable.name)).length > 0;
    const defaultSchema = context.searchPath || isMigrated ? current : 'public';
    const others = (await siblingsOf(context)).filter((name) => !schemas?.includes(name));
    return { schemas, without: others, int8, defaultSchema };
  }

  const tenants = await Tenants.of(context, {});
  // Use the most migrated tenant, so that one which is behind takes nothing out of the code.
  const template = assertDefined((await tenants.enterFurthest()).tenant);
  return {
    schemas: schemas && [...schemas, template],
    without: tenants.names.filter((name) => name !== template),
    alias: { schema: template, as: pattern },
    int8,
    defaultSchema: pattern,
  };
}
