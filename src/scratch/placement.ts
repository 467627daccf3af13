// A replay has to put each table in the schema in which the real run put it.
import { quoteName } from '../base/quote.js';
import type { CommandContext } from '../context/context.js';
import type { Migration } from '../migrate/files/migration.js';
import { createsSchema } from '../migrate/schema.js';
import { historyOf, testTenant } from '../migrate/tenants.js';
import type { Config, HistoryTable } from '../project/config.js';
import { splitSearchPath } from '../url/search-path.js';

/** Where migrations run, if that is not on the scratch server's own search path. */
export interface Placement {
  readonly path: readonly string[];
  readonly history: HistoryTable;
  /** The first schema of the path is there before any migration. */
  readonly exists: boolean;
}

/** For a replay that follows no database. */
export function testPlacement({ tenants, historyTable }: Config): Placement | undefined {
  if (tenants === undefined) return undefined;
  const tenant = testTenant(tenants);
  return { path: [tenant, 'public'], history: historyOf(tenant, historyTable), exists: true };
}

/** @param migrator The role that ran the migrations, which need not be the one that is looking. */
export async function placementOf(
  context: CommandContext,
  migrator: string,
  migrations: readonly Migration[],
): Promise<Placement | undefined> {
  const { connection, searchPath, project } = context;
  // A replay follows such a migration by itself.
  if (searchPath === undefined && migrations.some(storesSearchPath)) return undefined;
  const stored = searchPath ?? (await connection.value(selectPathOfRole, [quoteName(migrator)]));
  const path = splitSearchPath(stored ?? '').map((name) => (name === '$user' ? migrator : name));
  if (searchPath === undefined) {
    // Most paths start with a "$user" that names no schema.
    while (path[0] && path[0] !== 'public' && !(await isInUse(context, path[0]))) path.shift();
    if (path[0] === 'public') return undefined;
  }
  const [first] = path;
  if (first === undefined) return undefined;
  const exists =
    context.tenant !== undefined ||
    (!createsSchema(migrations, first) && (await isInUse(context, first)));
  return { path, history: project.config.historyTable, exists };
}

/** As the server would choose it, where that role logs in. */
const selectPathOfRole = `SELECT coalesce(
  (SELECT option_value FROM pg_catalog.pg_db_role_setting, pg_catalog.pg_options_to_table(setconfig)
   WHERE option_name = 'search_path' AND setrole IN (0, pg_catalog.to_regrole($1))
     AND setdatabase IN (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database()))
   ORDER BY setrole DESC, setdatabase DESC LIMIT 1),
  (SELECT CASE WHEN source ~ 'user' THEN boot_val ELSE reset_val END
   FROM pg_catalog.pg_settings WHERE name = 'search_path'))`;

function storesSearchPath({ up }: Migration): boolean {
  const storing =
    /\balter\s+(database|(role|user)\s+(all|current_\w+|session_user))\b[^;]*search_path/i;
  return [...up.read()].some((text) => storing.test(text));
}

/** Whether the schema exists, and has anything in it. */
async function isInUse({ connection }: CommandContext, schema: string): Promise<boolean> {
  const found = await connection.value(
    `SELECT 1 FROM pg_catalog.pg_depend WHERE refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass
       AND refobjid = pg_catalog.to_regnamespace($1) LIMIT 1`,
    [quoteName(schema)],
  );
  return found !== undefined;
}
