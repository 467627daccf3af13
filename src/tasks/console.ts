import { assertDefined } from '../base/collections.js';
import type { CommonOptions } from '../context/context.js';
import type { Handle } from '../db/handle/handle.js';
import { beginManualTransaction } from '../db/handle/manual-transaction.js';
import { Sandbox } from '../db/pool/sandbox.js';
import { withContext } from '../migrate/context.js';
import { loadModels } from './load-models.js';

/** What a console starts with. */
interface Workspace {
  readonly environment: string;
  readonly root: string;
  /** `db`, the models, keys and SQL files, and all that poi exports. */
  readonly names: Readonly<Record<string, unknown>>;
  readonly warnings: readonly string[];
}

export async function withConsole(
  options: CommonOptions & { readonly sandbox: boolean },
  work: (workspace: Workspace) => Promise<void>,
): Promise<void> {
  // Connecting first reports a wrong database at once, and not at the first query.
  const { project, environment } = await withContext(options, 'read', async (context) => context);
  const { library, exports, warnings } = await loadModels(project);
  const pool = library.connect({
    cwd: project.root,
    env: options.env,
    url: options.url,
  }) as Handle;
  const manual = options.sandbox ? await beginManualTransaction(pool) : undefined;
  try {
    const db = manual ? manual.tx.on(new Sandbox(assertDefined(manual.tx.current))) : pool;
    await work({
      environment: environment.name,
      root: project.root,
      names: { ...library, ...exports, db },
      warnings,
    });
  } finally {
    await manual?.rollback();
    await pool.close();
  }
}
