import { configuredTarget, type Environment } from './environment.js';
import type { Project } from './project.js';
import { describeTarget, parseTarget, type Target } from './target.js';

export interface Location {
  readonly target: Target;
  /** Safe to print. */
  readonly description: string;
}

/** Finds the environment's database, and starts the embedded server if that is where it lives. */
export async function locateDatabase(
  project: Project,
  environment: Environment,
  options: { url?: string | undefined; notify: (message: string) => void },
): Promise<Location> {
  const target = configuredTarget(project, environment, options.url);
  if (target) return { target, description: describeTarget(target) };

  const { embeddedUrl, startEmbedded, startedNotice } = await import('./embedded/server.js');
  const server = await startEmbedded(project.root);
  if (server.started) options.notify(startedNotice);
  const embedded = parseTarget(embeddedUrl(server, environment.name), {}, 'The embedded URL');
  return { target: embedded, description: `${embedded.database} on the embedded server` };
}
