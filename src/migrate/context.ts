import { afterAbort } from '../base/abort.js';
import { stopLimit } from '../base/interrupt.js';
import type { CommonOptions, Site } from '../context/context.js';
import { openContext } from '../context/open.js';
import { ensurePlatform } from './platform/load.js';
import { withLock } from './run/lock.js';
import { inUrlSchema, onUrlPath } from './schema.js';

/** `write` holds the migration lock. `create` also makes a missing database, outside production. */
type Access = 'read' | 'write' | 'create';

/** Runs one command: connects, takes the lock if it writes, and enters the URL's schema. */
export async function withSite<T>(
  options: CommonOptions,
  access: Access,
  work: (site: Site) => Promise<T>,
): Promise<T> {
  const site = await openContext(options, {
    create: access === 'create',
    prepareEmbedded: ensurePlatform,
  });
  const { connection, project, signal } = site;
  const stopWatching = afterAbort(signal, stopLimit, () => connection.giveUp());
  const enter = project.config.tenants === undefined ? inUrlSchema : onUrlPath;
  const run = async () => await work(await enter(site));
  try {
    return await (access === 'read' ? run() : withLock(site, run));
  } finally {
    stopWatching();
    await connection.close();
  }
}
