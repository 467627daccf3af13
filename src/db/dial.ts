import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import pg from 'pg';
import { messageOf, PoiError } from '../base/errors.js';
import { type Address, isSocket, type Target } from '../project/target.js';
import { explainFailure, refusedTls } from './connect-failure.js';
import { SqlState } from './database-error.js';

/** Opens a client on one address, trying TLS and plain text in the order that `sslmode` asks for. */
export async function dial(target: Target, address: Address): Promise<pg.Client> {
  const { mode } = target.ssl;
  const plainOnly = mode === 'disable' || isSocket(address);
  const secure = !plainOnly && mode !== 'allow';
  const mayRetry = !plainOnly && (mode === 'prefer' || mode === 'allow');
  try {
    return await attempt(target, address, secure);
  } catch (first) {
    const rejected =
      first instanceof pg.DatabaseError && first.code === SqlState.invalidAuthorization;
    if (!mayRetry || !(rejected || refusedTls(first))) throw explainFailure(first, target, address);
    try {
      return await attempt(target, address, !secure);
    } catch (second) {
      throw explainFailure(refusedTls(second) ? first : second, target, address);
    }
  }
}

async function attempt(target: Target, address: Address, secure: boolean): Promise<pg.Client> {
  const client = new pg.Client({
    ...address,
    user: target.user,
    database: target.database,
    password: () => findPassword(target, address),
    ssl: secure && tlsOptions(target.ssl),
    enableChannelBinding: target.channelBinding,
    options: target.options,
    application_name: target.applicationName,
    fallback_application_name: 'poi',
    connectionTimeoutMillis: target.connectTimeout,
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
  });
  // An error event that nobody hears ends the process.
  client.on('error', () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

async function findPassword(target: Target, address: Address): Promise<string> {
  const { user, database } = target;
  const password = target.password() ?? (await fromPasswordFile({ ...address, user, database }));
  if (password !== undefined) return password;
  throw new PoiError(
    'connection_failed',
    `The server wants a password for the user "${user}", and none was given.\n` +
      'Put it in the URL, in PGPASSWORD or in ~/.pgpass.',
  );
}

async function fromPasswordFile(server: Address & { user: string; database: string }) {
  const { default: pgpass } = await import('pgpass');
  const host = isSocket(server) ? 'localhost' : server.host;
  return new Promise<string | undefined>((resolve) => pgpass({ ...server, host }, resolve));
}

function tlsOptions({ mode, rootCert, cert, key, passphrase }: Target['ssl']): ConnectionOptions {
  const ca = rootCert === 'system' ? undefined : readPem('sslrootcert', rootCert, 'root.crt');
  if (mode === 'verify-ca' && !ca) {
    throw new PoiError(
      'connection_failed',
      'sslmode=verify-ca needs the certificate to verify against.\nName it with sslrootcert=FILE.',
    );
  }
  return {
    ca,
    cert: readPem('sslcert', cert, 'postgresql.crt'),
    key: readPem('sslkey', key, 'postgresql.key'),
    passphrase: passphrase(),
    // As in libpq, a root certificate makes `require` verify the chain too.
    rejectUnauthorized: mode.startsWith('verify') || (mode === 'require' && ca !== undefined),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
}

function readPem(parameter: string, given: string | undefined, usual: string): string | undefined {
  const path = given ?? join(homedir(), '.postgresql', usual);
  if (given === undefined && !existsSync(path)) return undefined;
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new PoiError(
      'connection_failed',
      `Can't read the ${parameter} file: ${messageOf(error)}`,
    );
  }
}
