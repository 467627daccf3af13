import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import { listed } from '../base/words.js';
import { withConnection } from '../db/connection.js';
import { embeddedUrl, startEmbedded, stopEmbedded } from '../project/embedded/server.js';
import {
  chooseEnvironment,
  configuredTarget,
  embeddedEnvironments,
} from '../project/environment.js';
import { openProject } from '../project/project.js';
import { describeTarget, parseTarget } from '../project/target.js';

export interface EmbeddedDatabase {
  readonly environment: string;
  readonly url: string;
  readonly started: boolean;
  /** The database that the environment is configured to use in place of this one. */
  readonly overriddenBy: string | undefined;
}

/** Starts the embedded server unless it is running. Nothing here ever connects to another server. */
export async function startDatabase(env: string | undefined): Promise<EmbeddedDatabase> {
  const project = openProject();
  const environment = chooseEnvironment(project, env);
  if (environment.production || !embeddedEnvironments.includes(environment.name)) {
    throw new PoiError(
      'embedded_unavailable',
      `\`poi db\` is for the embedded server, which serves only ${listed(embeddedEnvironments)}, and never under NODE_ENV=production.\nCheck --env, APP_ENV and NODE_ENV.`,
    );
  }
  const configured = configuredTarget(project, environment);
  const server = await startEmbedded(project.root);
  return {
    environment: environment.name,
    url: embeddedUrl(server, environment.name),
    started: server.started,
    overriddenBy: configured && describeTarget(configured),
  };
}

export function stopDatabase(options?: { erase: boolean }): Promise<boolean> {
  return stopEmbedded(openProject().root, options);
}

export async function emptyDatabase({ url }: EmbeddedDatabase): Promise<void> {
  const target = parseTarget(url, {}, 'The embedded URL');
  await withConnection({ ...target, database: 'postgres' }, async (connection) => {
    await connection.rows(`DROP DATABASE IF EXISTS ${quoteName(target.database)} WITH (FORCE)`);
    await connection.rows(`CREATE DATABASE ${quoteName(target.database)}`);
  });
}
