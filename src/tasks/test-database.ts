import { createHash, randomBytes } from 'node:crypto';
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import type { CommandContext } from '../context/context.js';
import { type ConnectOptions, connect } from '../db/connect.js';
import { withConnection } from '../db/connection/connection.js';
import type { Db } from '../db/handle/db.js';
import { withContext } from '../migrate/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { readPlatform } from '../migrate/platform/file.js';
import { loadPlatform } from '../migrate/platform/load.js';
import { testTenant } from '../migrate/tenants.js';
import { chooseEnvironment } from '../project/environment.js';
import { locateDatabase } from '../project/locate.js';
import { openProject } from '../project/project.js';
import { databasesStartingWith } from '../schema/lookups/server.js';
import { cloneDatabase } from '../scratch/clone.js';
import { formatUrl } from '../url/format-url.js';
import { up } from './run-migrations.js';

/** `url` and `env` say which server to use; `env` is `test` by default. The rest is for `db`. */
export type TestDatabaseOptions = Omit<ConnectOptions, 'replicas' | 'readYourWrites' | 'password'>;

export interface TestDatabase {
  readonly db: Db;
  /** For code under test that connects by itself. */
  readonly url: string;
  /** Closes `db`, and drops the database. */
  drop(): Promise<void>;
}

/** A clone that is older than this was left by a run that crashed. */
const lifetime = 24 * 3600 * 1000;

/**
 * A database of its own for one test file, with all migrations applied. They run once, into a
 * template, and again only when they change. The environment's own database is left as it is.
 *
 * @example
 * const { db, drop } = await createTestDatabase();
 * afterAll(drop);
 */
export async function createTestDatabase(options: TestDatabaseOptions = {}): Promise<TestDatabase> {
  const { cwd, env = 'test', url: given } = options;
  const project = openProject(cwd);
  const environment = chooseEnvironment(project, env);
  if (environment.production) {
    throw new PoiError(
      'usage',
      'Test databases are never made in production.\nCheck `env` and NODE_ENV.',
    );
  }
  const { onNotice: notify = (message) => console.error(message) } = options;
  const { target } = await locateDatabase(project, environment, { url: given, notify });
  const prefix = `poi_${digest(target.database).slice(0, 8)}`;
  const name = `${prefix}_clone_${Date.now()}_${randomBytes(4).toString('hex')}`;
  const url = formatUrl({ ...target, database: name });
  // `connect` opens no connection yet. Calling it first rejects a wrong option before a clone exists.
  const db = connect({ ...options, env, url });

  // The migration lock makes test files that start together take turns.
  await withContext({ cwd, env, url: given }, 'create', async (context) =>
    cloneDatabase(context.connection, await ensureTemplate(context, prefix), name),
  );

  const drop = async () => {
    // Drop before closing, so that a transaction which a failed test left open can't block the close.
    await withConnection(target, (connection) => connection.rows(dropSql(name)));
    void db.close();
  };
  return { db, url, drop };
}

async function ensureTemplate(
  { connection, project, target, environment }: CommandContext,
  prefix: string,
): Promise<string> {
  const { historyTable, updatedAtTrigger, tenants } = project.config;
  const migrations = readFolder(project).migrations.map(({ version, up: script }) => [
    version,
    checksumOf(script),
  ]);
  const platform = readPlatform(project);
  const schemas = [tenants, target.schema, target.searchPath, target.options];
  const inputs = [historyTable, updatedAtTrigger, schemas, migrations, ...(platform?.read() ?? [])];
  const template = `${prefix}_template_${digest(inputs).slice(0, 16)}`;

  const names = await databasesStartingWith(connection, `${prefix}_`);
  for (const name of names.filter((each) => each !== template && isLeftOver(each)))
    await connection.rows(dropSql(name));
  if (names.includes(template)) return template;

  // Built under another name, so that a half-migrated template is never used.
  const draft = `${prefix}_draft`;
  await connection.rows(`CREATE DATABASE ${draft}`);
  if (platform) await loadPlatform({ ...target, database: draft }, platform);
  await up({
    cwd: project.root,
    env: environment.name,
    url: formatUrl({ ...target, database: draft }),
    tenant: tenants && testTenant(tenants),
    generate: false,
  });
  await connection.rows(`ALTER DATABASE ${draft} RENAME TO ${template}`);
  return template;
}

function isLeftOver(name: string): boolean {
  const made = /_clone_(\d+)_[\da-f]{8}$/.exec(name)?.[1];
  return made === undefined
    ? /_(draft|template_[\da-f]{16})$/.test(name)
    : Date.now() - Number(made) > lifetime;
}

function dropSql(name: string): string {
  return `DROP DATABASE IF EXISTS ${quoteName(name)} WITH (FORCE)`;
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}
