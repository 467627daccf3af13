import { hash } from 'node:crypto';
import { messageOf, PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import { type Connection, withConnection } from '../../db/connection/connection.js';
import { SqlState, sqlStateOf } from '../../db/wire/database-error.js';
import type { Project } from '../../project/project.js';
import { roleExists } from '../../schema/lookups/server.js';
import { databaseSettings } from '../../schema/lookups/settings.js';
import { kindOf } from '../../sqltext/classify.js';
import { loadParser, type Node, nodeAs } from '../../sqltext/parser.js';
import { excerpt, type Script } from '../../sqltext/script.js';
import { type SqlStatement, split } from '../../sqltext/split.js';
import type { Target } from '../../url/target.js';
import { locatedError } from '../run/failure.js';
import { readPlatform } from './file.js';

/** What a statement gets when a session in another database has just made or changed the same role. */
const lostRace: readonly unknown[] = [
  SqlState.uniqueViolation,
  SqlState.deadlock,
  SqlState.internalError,
  '42710', // duplicate_object
];
const maxAttempts = 3;

/**
 * Loads the file into a database that poi has just made, in one transaction. It has a session of its
 * own, and only sessions that start afterwards get the settings that it gives the database.
 */
export function loadPlatform(
  target: Target,
  script: Script,
  beforeCommit?: (connection: Connection) => Promise<unknown>,
): Promise<void> {
  return withConnection(target, (connection) =>
    load(connection, target.database, script, beforeCommit),
  ).catch(asConfigError(script, 'Correct the file.'));
}

/** Loads the project's platform file, if it has one, into an embedded database that lacks it. */
export async function ensurePlatform(
  project: Project,
  target: Target,
  warn: (message: string) => void,
): Promise<void> {
  const script = readPlatform(project);
  if (!script) return;
  const checksum = hash('sha256', [...script.read()].join('').trimEnd());
  const reset = `\`poi db reset --env ${target.database.replace('poi_', '')}\``;
  const loaded = await withConnection(target, async (connection) => {
    // Callers take turns. The lock ends with the session.
    await connection.rows(
      "SELECT pg_catalog.pg_advisory_lock(pg_catalog.hashtext('poi platform'))",
    );
    // A database setting holds the checksum: it commits with the file, and is in no schema.
    const settings = await databaseSettings(connection, target.database);
    const found = settings.find(({ role, name }) => role === 'ALL' && name === 'poi.platform');
    if (found) return found.value;
    await load(connection, target.database, script, () =>
      connection.rows(
        `ALTER DATABASE ${quoteName(target.database)} SET poi.platform = '${checksum}'`,
      ),
    );
    return checksum;
  }).catch(
    asConfigError(
      script,
      `Correct the file. If the database already has some of what it makes, empty it with ${reset}.`,
    ),
  );
  if (loaded === checksum) return;
  warn(
    `${script.file} has changed since it was loaded, and the embedded database still has the old one. ` +
      `${reset} erases that database, with its rows, and loads the new one.`,
  );
}

async function load(
  connection: Connection,
  database: string,
  script: Script,
  beforeCommit?: (connection: Connection) => Promise<unknown>,
): Promise<void> {
  const parser = await loadParser();
  for (let attempt = 1; ; attempt++) {
    try {
      await connection.rows('BEGIN');
      for (const statement of split(parser, script))
        await send(connection, database, script, statement);
      await connection.rows('RESET SESSION AUTHORIZATION; RESET ROLE; RESET ALL');
      await beforeCommit?.(connection);
      await connection.rows('COMMIT');
      return;
    } catch (error) {
      if (attempt === maxAttempts || !lostRace.includes(sqlStateOf(error))) throw error;
      await connection.rows('ROLLBACK');
    }
  }
}

async function send(
  connection: Connection,
  database: string,
  script: Script,
  statement: SqlStatement,
): Promise<void> {
  const { node, text, place, data } = statement;
  const kind = kindOf(node);
  if (kind === 'begin' || kind === 'commit' || kind === 'encoding') return;
  // pg_dump 17 and later write this, and an earlier server would refuse it.
  if (text === 'SET transaction_timeout = 0') return;
  if (kind === 'abandon' || kind === 'nonTransactional') {
    throw new PoiError(
      'config_invalid',
      `it runs as one transaction, which can't hold this statement.\n${excerpt(script, place)}`,
    );
  }
  // Roles belong to the server, so the load into another of its databases may have made this one.
  const role = nodeAs(node, 'CreateRoleStmt')?.role;
  if (role && (await roleExists(connection, role))) return;
  // The file uses the database's name on the host, so this database's name is substituted.
  const sent = namesDatabase(node)
    ? text.replace(
        /\b(database\s*)(?:"(?:[^"]|"")+"|[^\s";]+)/i,
        (_, keyword: string) => keyword + quoteName(database),
      )
    : text;
  try {
    await connection.send({
      text: sent,
      values: [],
      discardRows: true,
      ...(data && { copyFrom: data }),
    });
  } catch (error) {
    throw locatedError(error, script, statement, sent);
  }
}

function namesDatabase(node: Node | undefined): boolean {
  if (!node) return false;
  if ('AlterRoleSetStmt' in node) return node.AlterRoleSetStmt.database !== undefined;
  if ('GrantStmt' in node) return node.GrantStmt.objtype === 'OBJECT_DATABASE';
  if ('CommentStmt' in node) return node.CommentStmt.objtype === 'OBJECT_DATABASE';
  if ('AlterOwnerStmt' in node) return node.AlterOwnerStmt.objectType === 'OBJECT_DATABASE';
  return 'AlterDatabaseSetStmt' in node || 'AlterDatabaseStmt' in node;
}

/** Reports a fault in the platform file as a configuration error, so that it is not taken for a migration's. */
function asConfigError({ file }: Script, nextStep: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof PoiError) || error.code.startsWith('connection_')) throw error;
    // The scratch server's refusal has a next step of its own.
    const isRefusal = error.code === 'scratch_failed';
    throw new PoiError(
      isRefusal ? error.code : 'config_invalid',
      `The platform file ${file} was not loaded: ${messageOf(error)}${isRefusal ? '' : `\n${nextStep}`}`,
      { cause: error },
    );
  };
}
