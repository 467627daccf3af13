import { describeTarget, type Target } from '../url/target.js';
import { configuredDatabase, type Environment } from './environment.js';
import type { Project } from './project.js';

interface Location {
  readonly target: Target;
  /** In words that are safe to print. */
  readonly database: string;
  readonly embedded: boolean;
  /** The files that chose it, such as `.env.test`. */
  readonly files: readonly string[];
}

/** Finds the environment's database, and starts the embedded server if that is where it lives. */
export async function locateDatabase(
  project: Project,
  environment: Environment,
  options: { url?: string | undefined; notify: (message: string) => void },
): Promise<Location> {
  const configured = configuredDatabase(project, environment, options.url);
  if (configured)
    return { ...configured, database: describeTarget(configured.target), embedded: false };

  const { openEmbedded } = await import('./embedded/server.js');
  const { target } = await openEmbedded(project.root, environment.name, options.notify);
  const database = `${target.database} on the embedded server`;
  return { target, database, embedded: true, files: [] };
}
