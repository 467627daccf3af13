import type { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { Connection } from '../db/connection/connection.js';
import type { Environment } from '../project/environment.js';
import type { Project } from '../project/project.js';
import type { Target } from '../url/target.js';
import type { Emit, MigrateEvent } from './events.js';

/** What every command that needs a database takes. */
export interface CommonOptions {
  /** A folder of the project. Default: the current one. */
  readonly cwd?: string | undefined;
  /** Default: `APP_ENV`, or else `development`, or `production` if NODE_ENV says so. */
  readonly env?: string | undefined;
  /** Overrides the environment's database. */
  readonly url?: string | undefined;
  /** For how many milliseconds to wait for a server that is starting. */
  readonly wait?: number | undefined;
  /** Cancels the running statement, and stops the run. */
  readonly signal?: AbortSignal | undefined;
  readonly onEvent?: ((event: MigrateEvent) => void) | undefined;
}

/** A project, connected to one environment's database. */
export interface CommandContext {
  readonly project: Project;
  readonly environment: Environment;
  readonly target: Target;
  /** The database, in words that are safe to print. */
  readonly database: string;
  readonly connection: Connection;
  readonly emit: Emit;
  readonly signal: AbortSignal | undefined;
  /** What the connection's search path was set to, for a URL's schema or a tenant. */
  readonly searchPath?: string;
  readonly tenant?: string;
  /** Why the history can't be trusted for this schema. Commands that need no history go on. */
  readonly historyProblem?: PoiError;
}

/** Which database a result is about. */
export interface Where {
  readonly environment: string;
  /** Never with its password. */
  readonly database: string;
}

export function whereOf({ environment, database }: CommandContext): Where {
  return { environment: environment.name, database };
}

const commonKeys = ['cwd', 'env', 'url', 'wait', 'signal', 'onEvent'];

/** A misspelt `url` or `dryRun` would have a program migrate what it never meant to. */
export function mustKnowOptions(owner: string, options: CommonOptions, ...keys: string[]): void {
  mustKnowKeys(options, [...commonKeys, ...keys], `${owner}()`);
}
