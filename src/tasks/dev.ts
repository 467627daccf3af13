import { resolve } from 'node:path';
import { messageOf } from '../base/errors.js';
import { pause } from '../base/interrupt.js';
import { type CommandContext, type CommonOptions, mustKnowOptions } from '../context/context.js';
import type { Emit } from '../context/events.js';
import { withContext } from '../migrate/context.js';
import { MigrationError } from '../migrate/run/failure.js';
import { configFile } from '../project/config.js';
import { Scan, untilChanged } from '../project/watch.js';
import { Follower, type FollowOptions } from './follow-files.js';
import { mustBeOutsideProduction } from './sync.js';

export interface DevOptions extends CommonOptions, Omit<FollowOptions, 'onError'> {
  /** Told of each failure, after which `dev` goes on. Default: a `warning` event. */
  readonly onError?: ((error: unknown) => void) | undefined;
  /** Called whenever it has caught up with the files, and waits for the next save. */
  readonly onIdle?: (() => void) | undefined;
}

/** In milliseconds. */
const reconnectInterval = 1000;

/**
 * Keeps a development database, the downs and the generated code in step with the files, until
 * `signal` aborts. It throws only if it can't start.
 */
export async function dev(options: DevOptions = {}): Promise<void> {
  mustKnowOptions('dev', options, 'yes', 'onGenerated', 'onError', 'onIdle');
  const { signal, onEvent = () => {} } = options;
  const onError = (error: unknown) => {
    // After an interrupt, only what became of a running migration is of interest.
    if (signal?.aborted && !(error instanceof MigrationError)) return;
    if (options.onError) options.onError(error);
    else onEvent({ type: 'warning', message: messageOf(error) });
  };
  const follower = new Follower({ ...options, onError });
  // The files as they were when a connection was last lost in the middle of work.
  const lost = {};
  let hasStarted = false;
  let lastFailure: string | undefined;
  // While it tries to reconnect, it would say the same every second.
  const emit: Emit = (event) => lastFailure === undefined && onEvent(event);

  while (!signal?.aborted) {
    try {
      mustBeOutsideProduction('poi dev', options);
      await withContext({ ...options, onEvent: emit }, 'watch', (context) => {
        hasStarted = true;
        lastFailure = undefined;
        return watch(context, follower, { ...options, lost });
      });
    } catch (error) {
      if (signal?.aborted) return;
      if (!hasStarted) throw error;
      if (messageOf(error) !== lastFailure) onError(error);
      lastFailure = messageOf(error);
      await pause(reconnectInterval, signal).catch(() => {});
    }
  }
}

/** Returns when it needs a new context: the connection was lost, or the settings have changed. */
async function watch(
  context: CommandContext,
  follower: Follower,
  { onIdle, lost }: Pick<DevOptions, 'onIdle'> & { lost: { at?: Scan } },
): Promise<void> {
  const { project, connection, signal } = context;
  const scanOf = (path: string) => new Scan(resolve(project.root, path));
  const settings = scanOf(configFile);
  let seen: Record<'migrations' | 'queries', Scan> | undefined;
  while (!signal?.aborted) {
    await connection.rows('SELECT').catch(() => {});
    if (!connection.usable || !settings.again().equals(settings)) return;

    let migrations = scanOf(project.config.migrations);
    const queries = scanOf(project.config.queries);
    const generate = !queries.equals(seen?.queries);
    if (!migrations.equals(seen?.migrations))
      migrations = (await follower.followMigrations(context, { generate })) ?? migrations;
    else if (generate) await follower.followQueries(context);
    seen = { migrations, queries };

    // It tries once more, and no more often: the migration itself may be what ends the connection.
    if (!connection.usable && !migrations.equals(lost.at)) {
      lost.at = migrations;
      return;
    }
    if (!signal?.aborted) onIdle?.();
    await untilChanged([settings, migrations, queries], signal);
  }
}
