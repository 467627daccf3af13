import { describeTarget, type Target } from '../url/target.js';
import { configuredDatabase, type Environment } from './environment.js';
import type { Project } from './project.js';

interface Location {
  readonly target: Target;
  /** Safe to print. */
  readonly description: string;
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
    return { ...configured, description: describeTarget(configured.target), embedded: false };

  const { openEmbedded } = await import('./embedded/server.js');
  const { target } = await openEmbedded(project.root, environment.name, options.notify);
  return {
    target,
    description: `${target.database} on the embedded server`,
    embedded: true,
    files: [],
  };
}
