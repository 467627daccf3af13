import type { CommonOptions, Site } from '../context/context.js';
import { connect } from '../db/connect.js';
import { Handle } from '../db/handle/handle.js';
import { withSite } from '../migrate/context.js';

/** A site, with a handle such as an app has: its formats are pinned, and the signal cancels its work. */
export async function withDatabase<T>(
  options: CommonOptions,
  work: (db: Handle, site: Site) => Promise<T>,
): Promise<T> {
  return await withSite(options, 'read', async (site) => {
    const { project, signal } = site;
    const db = Handle.of(connect({ cwd: project.root, env: options.env, url: options.url }));
    try {
      return await work(signal ? db.withSignal(signal) : db, site);
    } finally {
      await db.close();
    }
  });
}
