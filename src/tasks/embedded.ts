// What `poi db` does. Nothing here ever connects to a server other than the embedded one.
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import { listed } from '../base/words.js';
import { withConnection } from '../db/connection/connection.js';
import { ensurePlatform } from '../migrate/platform/load.js';
import { settingOf } from '../project/database-url.js';
import { embeddedEnvironments } from '../project/embedded/environments.js';
import type { EmbeddedDatabase } from '../project/embedded/postmaster.js';
import { openEmbedded, stopEmbedded } from '../project/embedded/server.js';
import { chooseEnvironment, mayEmbed } from '../project/environment.js';
import { findRoot, openProject } from '../project/project.js';

interface StartedDatabase extends EmbeddedDatabase {
  readonly environment: string;
  /** The setting, if there is one, that gives the environment another database than this. */
  readonly overriddenBy: string | undefined;
}

interface StartOptions {
  readonly env: string | undefined;
  /** Drop the database and create it again. */
  readonly empty: boolean;
  readonly notify: (message: string) => void;
  readonly warn: (message: string) => void;
}

export async function startDatabase({
  env,
  empty,
  notify,
  warn,
}: StartOptions): Promise<StartedDatabase> {
  const project = openProject();
  const environment = chooseEnvironment(project, env);
  if (!mayEmbed(environment)) {
    throw new PoiError(
      'embedded_unavailable',
      `\`poi db\` is for the embedded server, which serves only ${listed(embeddedEnvironments)}, ` +
        'and never under NODE_ENV=production.\nCheck --env, APP_ENV and NODE_ENV.',
    );
  }
  for (const message of environment.warnings) warn(message);
  const database = await openEmbedded(project.root, environment.name, notify);
  if (empty) await emptyDatabase(database);
  await ensurePlatform(project, database.target, warn);
  return {
    ...database,
    environment: environment.name,
    overriddenBy: settingOf(environment),
  };
}

/** Reads no settings, so that a mistake in them can't keep a server running. */
export function stopServer(options?: { erase: boolean }): Promise<boolean> {
  return stopEmbedded(findRoot(process.cwd()), options);
}

async function emptyDatabase({ target }: EmbeddedDatabase): Promise<void> {
  await withConnection({ ...target, database: 'postgres' }, async (connection) => {
    // Resets take turns. The lock ends with the session.
    await connection.rows("SELECT pg_advisory_lock(hashtext('poi db reset'))");
    await connection.rows(`DROP DATABASE IF EXISTS ${quoteName(target.database)} WITH (FORCE)`);
    await connection.rows(`CREATE DATABASE ${quoteName(target.database)}`);
  });
}
