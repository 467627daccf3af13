import { afterAbort } from '../base/abort.js';
import { stopLimit } from '../base/interrupt.js';
import {
  type CommandContext,
  type CommonOptions,
  type Where,
  whereOf,
} from '../context/context.js';
import { openContext } from '../context/open.js';
import { ensurePlatform } from './platform/load.js';
import { withLock } from './run/lock.js';
import { inUrlSchema, onUrlPath } from './schema.js';
import { type TenantOptions, Tenants } from './tenants.js';

/**
 * `write` holds the migration lock. `create` also makes a missing database, outside production.
 * `watch` makes it too, and leaves the lock to its work.
 */
type Access = 'read' | 'write' | 'create' | 'watch';

/** Runs one command: connects, takes the lock if it writes, and enters the URL's schema. */
export async function withContext<T>(
  options: CommonOptions,
  access: Access,
  work: (context: CommandContext) => Promise<T>,
): Promise<T> {
  const context = await openContext(options, {
    create: access === 'create' || access === 'watch',
    prepareEmbedded: ensurePlatform,
  });
  const { connection, project, signal } = context;
  const stopWatching = afterAbort(signal, stopLimit, () => connection.giveUp());
  const enter = project.config.tenants === undefined ? inUrlSchema : onUrlPath;
  const run = async () => await work(await enter(context));
  try {
    return await (access === 'read' || access === 'watch' ? run() : withLock(context, run));
  } finally {
    stopWatching();
    await connection.close();
  }
}

/** As `withContext`, for a command that covers each tenant. Its result says which database it is about. */
export function withTenants<T extends object>(
  options: CommonOptions & TenantOptions,
  access: Access,
  work: (tenants: Tenants) => Promise<T>,
): Promise<Where & T> {
  return withContext(options, access, async (context) => ({
    ...whereOf(context),
    ...(await work(await Tenants.of(context, options))),
  }));
}
