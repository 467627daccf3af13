import { formatDuration } from '../base/duration.js';
import { messageOf, PoiError } from '../base/errors.js';
import { pause, stopLimit } from '../base/interrupt.js';
import { mustKnowKeys } from '../base/options.js';
import { quoteName } from '../base/quote.js';
import { afterAbort } from '../db/abort.js';
import { ConnectFailure } from '../db/connect-failure.js';
import { Connection, isMissingDatabase, withConnection } from '../db/connection.js';
import { SqlState, sqlStateOf } from '../db/database-error.js';
import { chooseEnvironment, type Environment } from '../project/environment.js';
import { locateDatabase } from '../project/locate.js';
import { openProject, type Project } from '../project/project.js';
import type { Target } from '../project/target.js';
import type { Emit, MigrateEvent } from './events.js';
import type { Folder } from './files/folder.js';
import { mustHaveOwnSession, releaseLock, takeLock } from './lock.js';
import { ensurePlatform } from './platform/load.js';
import { inUrlSchema, onUrlPath } from './schema.js';

/** What every command that needs a database takes. */
export interface CommonOptions {
  /** A folder of the project. Default: the current one. */
  readonly cwd?: string | undefined;
  /** Default: `APP_ENV`, or else `development`, or `production` if NODE_ENV says so. */
  readonly env?: string | undefined;
  /** Overrides the environment's database. */
  readonly url?: string | undefined;
  /** For how many milliseconds to wait for a server that is starting. */
  readonly wait?: number | undefined;
  /** Cancels the running statement, and stops the run. */
  readonly signal?: AbortSignal | undefined;
  readonly onEvent?: ((event: MigrateEvent) => void) | undefined;
}

/** A project, connected to one environment's database. */
export interface Site {
  readonly project: Project;
  readonly environment: Environment;
  readonly target: Target;
  /** The database, in words that are safe to print. */
  readonly database: string;
  readonly connection: Connection;
  readonly emit: Emit;
  readonly signal: AbortSignal | undefined;
  /** What the connection's search path was set to, for a URL's schema or a tenant. */
  readonly searchPath?: string;
  readonly tenant?: string;
  /** The migrations, where they were read once for many tenants. */
  readonly folder?: Folder;
  /** Why the history can't be trusted for this schema. Commands that need no history go on. */
  readonly historyProblem?: PoiError;
}

/** Which database a result is about. */
export interface Where {
  readonly environment: string;
  /** Never with its password. */
  readonly database: string;
}

export function whereOf({ environment, database }: Site): Where {
  return { environment: environment.name, database };
}

const commonKeys = ['cwd', 'env', 'url', 'wait', 'signal', 'onEvent'];

/** A misspelt `url` or `dryRun` would have a program migrate what it never meant to. */
export function mustKnowOptions(owner: string, options: CommonOptions, ...keys: string[]): void {
  mustKnowKeys(options, [...commonKeys, ...keys], `${owner}()`);
}

/** `write` holds the migration lock. `create` also makes a missing database, outside production. */
export type Access = 'read' | 'write' | 'create';

export async function withSite<T>(
  options: CommonOptions,
  access: Access,
  work: (site: Site) => Promise<T>,
): Promise<T> {
  const { onEvent: emit = () => {}, signal, wait = 0 } = options;
  const project = openProject(options.cwd);
  const environment = chooseEnvironment(project, options.env);
  const notify = (message: string) => emit({ type: 'notice', message });
  const warn = (message: string) => emit({ type: 'warning', message });
  if (options.url === undefined) for (const message of environment.warnings) warn(message);
  const {
    target,
    description: database,
    embedded,
    files,
  } = await locateDatabase(project, environment, {
    url: options.url,
    notify,
  });
  emit({
    type: 'connected',
    environment: environment.name,
    database,
    ...(files.length > 0 && { files }),
  });
  if (embedded) await ensurePlatform(project, target, warn);

  const connection = await waitingFor(wait, notify, signal, async () => {
    try {
      return await Connection.open(target, { signal });
    } catch (error) {
      if (access !== 'create' || environment.production || !isMissingDatabase(error)) throw error;
      if (await createDatabase(target)) notify(`Created the database ${target.database}.`);
      return await Connection.open(target, { signal });
    }
  });
  const stopWatching = afterAbort(signal, stopLimit, () => connection.giveUp());
  let locked = false;
  try {
    if (access !== 'read') {
      await mustHaveOwnSession(connection, target);
      await takeLock(connection, emit, signal);
      locked = true;
    }
    const site = { project, environment, target, database, connection, emit, signal };
    return await work(
      await (project.config.tenants === undefined ? inUrlSchema(site) : onUrlPath(site)),
    );
  } finally {
    if (locked) await releaseLock(connection);
    stopWatching();
    await connection.close();
  }
}

async function waitingFor<T>(
  patience: number,
  notify: (message: string) => void,
  signal: AbortSignal | undefined,
  connect: () => Promise<T>,
): Promise<T> {
  const deadline = Date.now() + patience;
  for (let first = true; ; first = false) {
    try {
      return await connect();
    } catch (error) {
      if (!(error instanceof ConnectFailure && error.passing) || Date.now() >= deadline)
        throw error;
      if (first) notify(`Waiting up to ${formatDuration(patience)} for the server.`);
      await pause(250, signal);
    }
  }
}

/** Returns false if a rival has just done it. */
async function createDatabase(target: Target): Promise<boolean> {
  const createFrom = (database: string) =>
    withConnection({ ...target, database }, (connection) =>
      connection.rows(`CREATE DATABASE ${quoteName(target.database)}`),
    );
  try {
    await createFrom('postgres').catch((error: unknown) => {
      if (!isMissingDatabase(error)) throw error;
      return createFrom('template1');
    });
    return true;
  } catch (error) {
    const state = sqlStateOf(error);
    if (state === SqlState.duplicateDatabase || state === SqlState.uniqueViolation) return false;
    throw new PoiError(
      'connection_failed',
      `The database "${target.database}" does not exist, and the user "${target.user}" could not create it: ${messageOf(error)}\nHave it created, or grant the user the CREATEDB privilege.`,
      { cause: error },
    );
  }
}
