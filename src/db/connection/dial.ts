import { readFileSync } from 'node:fs';
import { type ConnectionOptions, TLSSocket } from 'node:tls';
import pg from 'pg';
import { messageOf, PoiError } from '../../base/errors.js';
import { redact } from '../../base/redact.js';
import { type Address, isSocket, type Target } from '../../url/target.js';
import { SqlState } from '../wire/database-error.js';
import { skipOversizedMessages } from '../wire/oversized.js';
import { watchChannelBinding } from './channel-binding.js';
import { explainFailure, refusedTls } from './connect-failure.js';
import { fileInHome } from './home.js';
import { passwordFromFile } from './password-file.js';

/** A password, or a function that is asked for one each time that a server wants it. */
export type Password =
  string | ((server: Address & { readonly user: string }) => string | Promise<string>);

interface DialOptions {
  /** Destroys the client's socket, also after the login. */
  readonly signal: AbortSignal;
  readonly password: Password | undefined;
}

/**
 * Opens a client on one address, trying TLS and plain text in the order that `sslmode` asks for.
 *
 * @internal Its declaration would need pg's types, which users don't have.
 */
export async function dial(
  target: Target,
  address: Address,
  options: DialOptions,
): Promise<pg.Client> {
  const failures: Partial<Record<Transport, unknown>> = {};
  for (const transport of transportsFor(target, address)) {
    try {
      return await attempt(target, address, transport, options);
    } catch (error) {
      if (!blamesTransport(error)) throw explainFailure(error, target, address);
      failures[transport] = error;
    }
  }
  // A server that offers TLS gives its real reason there. In plain text it may only ask for TLS.
  const { tls, plain } = failures;
  const telling = tls instanceof pg.DatabaseError ? tls : (plain ?? tls);
  throw explainFailure(telling, target, address);
}

type Transport = 'tls' | 'plain';

function transportsFor({ ssl: { mode } }: Target, address: Address): Transport[] {
  if (mode === 'disable' || isSocket(address)) return ['plain'];
  if (mode === 'allow') return ['plain', 'tls'];
  return mode === 'prefer' ? ['tls', 'plain'] : ['tls'];
}

/** pg_hba.conf may have other rules for the other transport. */
function blamesTransport(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return error.code === SqlState.invalidAuthorization;
  return refusedTls(error);
}

async function attempt(
  target: Target,
  address: Address,
  transport: Transport,
  { signal, password }: DialOptions,
): Promise<pg.Client> {
  signal.throwIfAborted();
  const client: pg.Client = new pg.Client({
    ...address,
    user: target.user,
    database: target.database,
    password: () => {
      binding.mustBeOffered();
      mustHaveSentCertificate(client, target);
      return password === undefined
        ? findPassword(target, address)
        : askFor(password, target, address);
    },
    ssl: transport === 'tls' && tlsOptions(target.ssl),
    // Or pg would read PGSSLNEGOTIATION, and refuse every connection without TLS.
    sslnegotiation: 'postgres',
    enableChannelBinding: transport === 'tls' && target.channelBinding !== 'disable',
    options: target.options,
    application_name: target.applicationName,
    fallback_application_name: 'poi',
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
  });
  skipOversizedMessages(client.connection);
  const binding = watchChannelBinding(client, target);
  // An error event that nobody hears ends the process.
  client.on('error', () => {});
  signal.addEventListener('abort', () => client.connection.stream.destroy());
  try {
    await client.connect();
    binding.mustBeProven();
    mustHaveSentCertificate(client, target);
    return client;
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

function mustHaveSentCertificate({ connection: { stream } }: pg.Client, { ssl }: Target): void {
  if (ssl.certMode !== 'require') return;
  // A client has shared signature algorithms only once the server has asked for a certificate.
  const wasAsked = stream instanceof TLSSocket && stream.getSharedSigalgs().length > 0;
  if (wasAsked && Object.keys(stream.getCertificate() ?? {}).length > 0) return;
  throw new PoiError(
    'connection_failed',
    wasAsked
      ? 'There is no client certificate to send, which sslcertmode=require demands.\nName it with sslcert=FILE and sslkey=FILE.'
      : 'The server did not ask for a client certificate, which sslcertmode=require demands.\nIt needs TLS and ssl_ca_file there. Set those up, or use sslcertmode=allow.',
  );
}

async function askFor(
  password: Password,
  { user }: Target,
  { host, port }: Address,
): Promise<string> {
  let answer: unknown;
  try {
    answer = typeof password === 'function' ? await password({ host, port, user }) : password;
  } catch (cause) {
    throw new PoiError(
      'connection_failed',
      `The password function of connect() failed: ${redact(messageOf(cause))}`,
      { cause },
    );
  }
  if (typeof answer === 'string' && answer !== '') return answer;
  throw new PoiError(
    'connection_failed',
    'The password of connect() is empty, or no string.\nHave its function return one.',
  );
}

function findPassword(target: Target, address: Address): string {
  const password = target.password() ?? passwordFromFile(target, address);
  if (password !== undefined) return password;
  throw new PoiError(
    'connection_failed',
    `The server wants a password for the user "${target.user}", and none was given.\n` +
      'Put it in the URL, in PGPASSWORD or in ~/.pgpass.',
  );
}

function tlsOptions(ssl: Target['ssl']): ConnectionOptions {
  const { mode, rootCert, cert, key, passphrase, certMode, minVersion, maxVersion } = ssl;
  const ca =
    rootCert === 'system' || mode === 'no-verify'
      ? undefined
      : readPem('sslrootcert', rootCert, 'root.crt');
  if (mode === 'verify-ca' && !ca) {
    throw new PoiError(
      'connection_failed',
      'sslmode=verify-ca needs the certificate to verify against.\nName it with sslrootcert=FILE.',
    );
  }
  return {
    ca,
    ...(certMode !== 'disable' && {
      cert: readPem('sslcert', cert, 'postgresql.crt'),
      key: readPem('sslkey', key, 'postgresql.key'),
      passphrase: passphrase(),
    }),
    minVersion,
    maxVersion,
    // As in libpq, a root certificate makes `require` verify the chain too.
    rejectUnauthorized: mode.startsWith('verify') || (mode === 'require' && ca !== undefined),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
}

function readPem(parameter: string, given: string | undefined, usual: string): string | undefined {
  const path = given ?? fileInHome(`.postgresql/${usual}`);
  if (path === undefined) return undefined;
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new PoiError(
      'connection_failed',
      `Can't read the ${parameter} file: ${messageOf(error)}\nA relative path starts at the current folder.`,
    );
  }
}
