import pg from 'pg';
import { messageOf, PoiError, systemCodeOf } from '../../base/errors.js';
import { type Address, describeAddress, type Target } from '../../url/target.js';
import { DatabaseError, SqlState } from '../wire/database-error.js';

/** No connection could be made. */
export class ConnectFailure extends PoiError {
  /** Whether waiting could help, as it does for a server that is still starting. */
  readonly transient: boolean;

  constructor(message: string, transient: boolean, cause?: unknown) {
    super('connection_failed', message, { cause });
    this.transient = transient;
  }
}

/** @param limit The name of the setting that has run out. */
export function noAnswer(address: Address | Target, limit: string): ConnectFailure {
  const servers = 'addresses' in address ? address.addresses : [address];
  return new ConnectFailure(
    `The server at ${servers.map(describeAddress).join(', ')} did not answer in time.\n` +
      `Check the host, the port, any firewall and whether a pooler is full, or raise ${limit}.`,
    true,
  );
}

/** PgBouncer has one code for all its refusals, a wrong password included. Waiting may mend these. */
const transientAtPooler =
  /no more connections|timeout|cannot connect|connect failed|try again|shutting down|crashed|disabled|does not allow/;

export function refusedTls(error: unknown): boolean {
  return messageOf(error).includes('does not support SSL');
}

/** Explains a failure to connect. Neither pg nor the server ever quotes a password. */
export function explainFailure(error: unknown, target: Target, address: Address): PoiError {
  if (error instanceof PoiError) return error;
  const server = describeAddress(address);
  if (error instanceof pg.DatabaseError) {
    const transient =
      error.code === SqlState.tooManyConnections ||
      /^57P0[123]$/.test(error.code ?? '') ||
      (error.code === SqlState.protocolViolation && transientAtPooler.test(error.message));
    return new ConnectFailure(
      explainRefusal(error, target, server),
      transient,
      new DatabaseError(error),
    );
  }

  const lasting = (message: string) => new ConnectFailure(message, false, error);
  const transient = (message: string) => new ConnectFailure(message, true, error);
  const code = systemCodeOf(error) ?? '';
  const reason = messageOf(error) || code;
  if (code === 'ECONNREFUSED' || code === 'ENOENT') {
    return transient(
      `No server is accepting connections at ${server}.\n` +
        'Check that PostgreSQL is running, and that the host and the port are right.',
    );
  }
  if (code === 'EACCES') {
    return lasting(
      `This user is not permitted to connect to ${server}.\n` +
        "Check the permissions of the socket's folder, or run as the user who owns it.",
    );
  }
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return transient(
      `The host "${address.host}" was not found.\nCheck its name in the database URL.`,
    );
  }
  if (refusedTls(error)) {
    return lasting(
      `The server at ${server} does not offer TLS, which sslmode=${target.ssl.mode} demands.\n` +
        'Turn on ssl there, or use sslmode=prefer.',
    );
  }
  if (/protocol version|unsupported protocol|no protocols available/.test(reason)) {
    return lasting(
      `The server at ${server} takes none of the TLS versions that are allowed.\n` +
        "Check ssl_min_protocol_version and ssl_max_protocol_version, and the server's own.",
    );
  }
  if (/^ERR_OSSL|^ERR_SSL_.*ALERT_(UNKNOWN_CA|.*CERTIFICATE)/.test(code)) {
    return lasting(
      `The client certificate can't be used for ${server}: ${reason.trim()}\n` +
        'Check sslcert, sslkey and sslpassword.',
    );
  }
  if (/CERT|SIGNATURE|ISSUER|^ERR_(TLS|SSL)/.test(code)) {
    return lasting(
      `TLS to ${server} failed under sslmode=${target.ssl.mode}: ${reason}\n` +
        "Name the server's root certificate with sslrootcert=FILE, and use the host name that is in its certificate.",
    );
  }
  return transient(
    `Can't connect to ${server}: ${reason}\nCheck that a PostgreSQL server is running there.`,
  );
}

function explainRefusal(
  error: pg.DatabaseError,
  { user, database }: Target,
  server: string,
): string {
  switch (error.code) {
    case SqlState.invalidPassword:
      return `Password authentication failed for the user "${user}" at ${server}.\nCheck the user and the password in the database URL.`;
    case SqlState.unknownDatabase:
      return `The database "${database}" does not exist at ${server}.\nCheck its name. Outside production, \`poi migrate prepare\` creates it.`;
    case SqlState.insufficientPrivilege:
      return `The user "${user}" lacks a privilege at ${server}: ${error.message}\n${error.detail ? `${error.detail} ` : ''}Have it granted.`;
    case SqlState.invalidAuthorization:
      return `The server at ${server} refused the user "${user}": ${error.message}\nCheck the user and sslmode, and the server's pg_hba.conf.`;
    case SqlState.cannotConnectNow:
    case SqlState.tooManyConnections:
      return `The server at ${server} can't take a connection now: ${error.message}\nTry again shortly.`;
    default:
      return `The server at ${server} refused the connection: ${error.message}`;
  }
}
