import { assertDefined } from '../base/collections.js';
import type { CommandContext } from '../context/context.js';
import { settingPath } from '../db/session/search-path.js';
import { schemasWithHistory } from '../migrate/history/shared-history.js';
import { siblingsOf } from '../migrate/schema.js';
import { Tenants } from '../migrate/tenants.js';
import type { CatalogOptions } from '../schema/read.js';

export interface GenerationScope extends CatalogOptions {
  /** The schema in which migrations make the tables that they name without one. */
  readonly defaultSchema: string | undefined;
}

/**
 * Which schemas code is generated from. Of many that get the same migrations, one stands for all.
 * With tenants, it leaves the connection pointed at that one.
 */
export async function generationScope(context: CommandContext): Promise<GenerationScope> {
  const { connection, project } = context;
  const { tenants: pattern, schemas, int8, historyTable } = project.config;
  if (pattern === undefined) {
    // A migration that failed may have left another.
    if (context.searchPath)
      await connection.rows(settingPath(context.searchPath, { local: false }));
    const current = await connection.value('SELECT pg_catalog.current_schema()');
    // Where poi has run nothing, the search path is only a setting of whoever is looking.
    const isMigrated = (await schemasWithHistory(connection, historyTable.name)).length > 0;
    const defaultSchema = context.searchPath || isMigrated ? current : 'public';
    const others = (await siblingsOf(context)).filter((name) => !schemas?.includes(name));
    return { schemas, without: others, int8, defaultSchema };
  }

  const tenants = await Tenants.of(context, {});
  // One whose last migration failed must not take that migration out of the code.
  const template = assertDefined((await tenants.enterFurthest()).tenant);
  return {
    schemas: schemas && [...schemas, template],
    without: tenants.names.filter((name) => name !== template),
    alias: { schema: template, as: pattern },
    int8,
    defaultSchema: pattern,
  };
}
