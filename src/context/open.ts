import { formatDuration } from '../base/duration.js';
import { messageOf, PoiError } from '../base/errors.js';
import { pause } from '../base/interrupt.js';
import { quoteName } from '../base/quote.js';
import { ConnectFailure } from '../db/connection/connect-failure.js';
import { Connection, isMissingDatabase, withConnection } from '../db/connection/connection.js';
import { SqlState, sqlStateOf } from '../db/wire/database-error.js';
import { chooseEnvironment } from '../project/environment.js';
import { locateDatabase } from '../project/locate.js';
import { openProject, type Project } from '../project/project.js';
import type { Target } from '../url/target.js';
import type { CommandContext, CommonOptions } from './context.js';

interface OpenSteps {
  /** Makes a missing database, outside production. */
  readonly create: boolean;
  /** Runs before the first connection to the embedded server. */
  prepareEmbedded(project: Project, target: Target, warn: (message: string) => void): Promise<void>;
}

/** Finds the project and its database, and connects. It takes no lock. The caller closes the connection. */
export async function openContext(
  options: CommonOptions,
  steps: OpenSteps,
): Promise<CommandContext> {
  const { onEvent: emit = () => {}, signal, wait = 0 } = options;
  const project = openProject(options.cwd);
  const environment = chooseEnvironment(project, options.env);
  const notify = (message: string) => emit({ type: 'notice', message });
  const warn = (message: string) => emit({ type: 'warning', message });
  if (options.url === undefined) for (const message of environment.warnings) warn(message);
  const location = await locateDatabase(project, environment, { url: options.url, notify });
  const { target, database, embedded, files } = location;
  emit({
    type: 'connected',
    environment: environment.name,
    database,
    ...(files.length > 0 && { files }),
  });
  if (embedded) await steps.prepareEmbedded(project, target, warn);

  const connection = await waitingFor(wait, notify, signal, async () => {
    try {
      return await Connection.open(target, { signal });
    } catch (error) {
      if (!steps.create || environment.production || !isMissingDatabase(error)) throw error;
      if (await createDatabase(target)) notify(`Created the database ${target.database}.`);
      return await Connection.open(target, { signal });
    }
  });
  return { project, environment, target, database, connection, emit, signal };
}

async function waitingFor<T>(
  limit: number,
  notify: (message: string) => void,
  signal: AbortSignal | undefined,
  connect: () => Promise<T>,
): Promise<T> {
  const deadline = Date.now() + limit;
  for (let first = true; ; first = false) {
    try {
      return await connect();
    } catch (error) {
      if (!(error instanceof ConnectFailure && error.transient) || Date.now() >= deadline)
        throw error;
      if (first) notify(`Waiting up to ${formatDuration(limit)} for the server.`);
      await pause(250, signal);
    }
  }
}

/** Returns false if another process has just created it. */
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
