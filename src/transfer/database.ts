import type { CommandContext, CommonOptions } from '../context/context.js';
import { connect } from '../db/connect.js';
import { Handle } from '../db/handle/handle.js';
import { withContext } from '../migrate/context.js';

/** Opens a command context and an application's handle, which has fixed output formats and obeys the signal. */
export async function withDatabase<T>(
  options: CommonOptions,
  work: (db: Handle, context: CommandContext) => Promise<T>,
): Promise<T> {
  return await withContext(options, 'read', async (context) => {
    const { project, signal } = context;
    const db = Handle.of(connect({ cwd: project.root, env: options.env, url: options.url }));
    try {
      return await work(signal ? db.withSignal(signal) : db, context);
    } finally {
      await db.close();
    }
  });
}
