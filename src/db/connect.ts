import { gracePeriod } from '../base/abort.js';
import { isRecord } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { warnOnce } from '../base/warn.js';
import { chooseEnvironment } from '../project/environment.js';
import { locateDatabase } from '../project/locate.js';
import { openProject } from '../project/project.js';
import { checkTenant } from '../url/search-path.js';
import type { Target } from '../url/target.js';
import { noAnswer } from './connection/connect-failure.js';
import type { Password } from './connection/dial.js';
import type { Db } from './handle/db.js';
import { Handle } from './handle/handle.js';
import { knexOn } from './knex/knex.js';
import { type Opener, Pool } from './pool/pool.js';
import { Pooled } from './pool/pooled.js';
import { Replicated } from './pool/replicated.js';
import { WritePosition } from './pool/wal-position.js';
import { type QueryEvent, Session } from './session/session.js';
import { ServerTypes } from './statement/server-types.js';

export interface ConnectOptions {
  /** If absent, the database is found as the `poi` command finds it. */
  readonly url?: string | undefined;
  /** Stands in for the URL's. A function is asked for each new connection, as IAM tokens need. */
  readonly password?: Password | undefined;
  /** Stands in for `APP_ENV`. */
  readonly env?: string | undefined;
  /** A folder of the project, if the process does not run in one. */
  readonly cwd?: string | undefined;
  /** URLs of streaming replicas, which serve `db.readOnly`. */
  readonly replicas?: readonly string[] | undefined;
  /** `db.readOnly` passes over a replica until it has all that this `db` has written. */
  readonly readYourWrites?: boolean | undefined;
  /** The most connections to each server. Default: 10. */
  readonly poolSize?: number | undefined;
  /** Milliseconds to wait for a free connection, and if it is given, for a new one. Default: 10,000. */
  readonly poolTimeout?: number | undefined;
  /** Milliseconds within which a connection is replaced, or 0 for never. Default: 30 minutes. */
  readonly maxLifetime?: number | undefined;
  /** Milliseconds after which a statement is cancelled. Default: none. */
  readonly statementTimeout?: number | undefined;
  /** Whether to keep statements prepared. Default: yes, unless there is a pooler in between. */
  readonly prepare?: boolean | undefined;
  readonly onQuery?: ((event: QueryEvent) => void) | undefined;
  /** Hears that the embedded server has started. Default: a line on standard error. */
  readonly onNotice?: ((message: string) => void) | undefined;
}

const optionKeys: readonly (keyof ConnectOptions)[] = [
  'url',
  'password',
  'env',
  'cwd',
  'replicas',
  'readYourWrites',
  'poolSize',
  'poolTimeout',
  'maxLifetime',
  'statementTimeout',
  'prepare',
  'onQuery',
  'onNotice',
];

/**
 * A pool of connections to the project's database. Nothing is read or opened until the first query.
 *
 * @example
 * const db = connect();
 * const users = await User.filter(db);
 * await db.close();
 */
export function connect(options: ConnectOptions = {}): Db {
  if (!isRecord(options as unknown)) {
    throw new PoiError('usage', 'connect() takes an object of options.\nWrite connect({ url }).');
  }
  mustKnowKeys(options, optionKeys, 'connect()');
  const { poolSize: size = 10, poolTimeout: timeout = 10_000, replicas = [] } = options;
  mustBeAtLeast(1, { poolSize: size, poolTimeout: timeout });
  const { maxLifetime: lifetime = 30 * 60_000, statementTimeout = 0, password } = options;
  mustBeAtLeast(0, { statementTimeout, maxLifetime: lifetime });
  if (!['string', 'function', 'undefined'].includes(typeof password))
    throw new PoiError('usage', 'connect() needs a string or a function for password.');

  const { cwd = process.cwd(), onNotice: notify = (message) => console.error(message) } = options;
  let read: ReturnType<typeof readSettings> | undefined;
  const settled = () => {
    read ??= readSettings(cwd, options);
    return read;
  };
  const serverAt = (url: string | undefined) => {
    const open: Opener = async ({ signal, overdue, preferWritable }) => {
      const { project, environment } = settled();
      // Located anew for each connection, so that an embedded server that has stopped starts again.
      const { target } = await locateDatabase(project, environment, { url, notify });
      const settings = { ...options, tenants: project.config.tenants };
      const timer = limitOpening(target, options, overdue);
      return await Session.open(target, settings, {
        signal,
        overdue: overdue.signal,
        preferWritable,
        password,
      }).finally(() => clearTimeout(timer));
    };
    return new Pooled(new Pool(open, { size, timeout, lifetime }));
  };

  const primary = serverAt(options.url);
  const executor =
    replicas.length > 0
      ? new Replicated(
          primary,
          replicas.map(serverAt),
          options.readYourWrites ? new WritePosition(primary, timeout) : undefined,
        )
      : primary;
  return new Handle(executor, {
    types: new ServerTypes(() => settled().project.config.int8),
    knexOn,
    checkTenant: (name) => checkTenant(settled().project.config.tenants, name),
    strictExpressions: () => settled().project.config.strictExpressions,
  });
}

/** The shorter of the limits that were given also ends the wait for a new connection. */
function limitOpening(
  target: Target,
  { poolTimeout = Infinity, statementTimeout }: ConnectOptions,
  overdue: AbortController,
): NodeJS.Timeout | undefined {
  const limit = Math.min(poolTimeout, statementTimeout || Infinity);
  if (limit + gracePeriod >= 2 ** 31) return undefined;
  const name = limit === poolTimeout ? 'poolTimeout' : 'statementTimeout';
  return setTimeout(() => overdue.abort(noAnswer(target, name)), limit + gracePeriod);
}

function readSettings(cwd: string, { env, url }: ConnectOptions) {
  const project = openProject(cwd);
  const environment = chooseEnvironment(project, env);
  for (const message of url === undefined ? environment.warnings : [])
    warnOnce('POI_DATABASE_CHOICE', message, 'See "Environments" in docs/configuration.md.');
  return { project, environment };
}

function mustBeAtLeast(least: number, numbers: Record<string, number>): void {
  for (const [name, value] of Object.entries(numbers)) {
    if (Number.isInteger(value) && value >= least && value < 2 ** 31) continue;
    throw new PoiError('usage', `connect() needs a whole number of at least ${least} for ${name}.`);
  }
}
