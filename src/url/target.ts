import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { orElse, PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { listed } from '../base/words.js';
import { type Parameters, parseConnectionString } from './connection-string.js';
import { translateSslAccept } from './prisma-tls.js';

export interface Address {
  /** A name, an IP address, or the folder of a Unix socket. */
  readonly host: string;
  readonly port: number;
}

/** `no-verify` is pg's: like `require`, but it checks nothing even if there is a root certificate. */
const sslModes = [
  'disable',
  'allow',
  'prefer',
  'no-verify',
  'require',
  'verify-ca',
  'verify-full',
] as const;
const sessionKinds = [
  'any',
  'read-write',
  'read-only',
  'primary',
  'standby',
  'prefer-standby',
] as const;
const certificateModes = ['disable', 'allow', 'require'] as const;
const tlsVersions = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const channelBindingModes = ['disable', 'prefer', 'require'] as const;

export const defaultConnectSeconds = 30;

/** A database and how to reach it. */
export interface Target {
  /** Tried in order. */
  readonly addresses: readonly Address[];
  readonly database: string;
  readonly user: string;
  /** A function, so that printing or serializing a target can never show it. */
  readonly password: () => string | undefined;
  readonly passwordFile: string | undefined;
  readonly ssl: {
    readonly mode: (typeof sslModes)[number];
    readonly rootCert: string | undefined;
    readonly cert: string | undefined;
    readonly key: string | undefined;
    readonly passphrase: () => string | undefined;
    /** Whether the client's certificate may be sent, or has to be. */
    readonly certMode: (typeof certificateModes)[number];
    readonly minVersion: (typeof tlsVersions)[number] | undefined;
    readonly maxVersion: (typeof tlsVersions)[number] | undefined;
  };
  readonly sessionKind: (typeof sessionKinds)[number];
  readonly channelBinding: (typeof channelBindingModes)[number];
  readonly options: string | undefined;
  /** Prisma's `schema=`: one name, as it is stored. */
  readonly schema?: string | undefined;
  /** `search_path=` or JDBC's `currentSchema=`: a list, as SQL writes it. */
  readonly searchPath?: string | undefined;
  readonly applicationName: string | undefined;
  /** In milliseconds; 0 waits for ever. */
  readonly connectTimeout: number;
}

/** The libpq parameters that poi honours, each with the variable that stands in for it. */
const honoured = {
  host: 'PGHOST',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  schema: '',
  search_path: '',
  currentSchema: '',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: '',
  sslcertmode: 'PGSSLCERTMODE',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  channel_binding: 'PGCHANNELBINDING',
  gssencmode: 'PGGSSENCMODE',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
};

/**
 * The parameters that poi does not support. Ignoring one would connect elsewhere, or less safely,
 * than psql.
 */
const unsupported = {
  service: 'PGSERVICE',
  hostaddr: 'PGHOSTADDR',
  require_auth: 'PGREQUIREAUTH',
  requirepeer: 'PGREQUIREPEER',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  sslidentity: '',
};

/** Parameters that tune other clients, and change neither where nor how safely poi connects. */
const ignored =
  /^(keepalives\w*|tcp_user_timeout|fallback_application_name|client_encoding|load_balance_hosts|sslsni|sslnegotiation|sslcompression|pgbouncer|connection_limit|pool_timeout|socket_timeout|statement_cache_size|max_(idle_)?connection_lifetime|supa|workaround|uselibpqcompat)$/;

type Key = keyof typeof honoured;

/**
 * Reads a URL or a `key=value` string as libpq does: the PG* variables give what it leaves out.
 * No error quotes the text, which may hold a password.
 *
 * @param source Where the text came from, as the subject of an error.
 */
export function parseTarget(
  text: string,
  variables: Readonly<NodeJS.ProcessEnv>,
  source: string,
): Target {
  const given = readParameters(text, variables, source);
  const get = (key: Key) => given.get(key) || variables[honoured[key]] || undefined;
  const mustBe = (key: Key, expected: string) =>
    given.get(key) || !get(key)
      ? malformed(source, `has an invalid ${key}: it must be ${expected}.`)
      : new PoiError('config_invalid', `${honoured[key]} must be ${expected}.`);
  const choose = <T extends string>(key: Key, choices: readonly T[], usual: T) => {
    const choice = choices.find((candidate) => candidate === (get(key) ?? usual));
    if (choice) return choice;
    throw mustBe(key, listed(choices, 'or'));
  };

  const hosts = (get('host') ?? '').split(',');
  const ports = (get('port') ?? '').split(',');
  if (ports.length > 1 && ports.length !== hosts.length) {
    throw mustBe('port', 'one number, or one for each host');
  }
  const addresses = hosts.map((host, index) => {
    const digits = (ports[index] ?? ports[0])?.trim() || '5432';
    const port = /^\d+$/.test(digits) ? Number(digits) : 0;
    if (port < 1 || port > 65535) throw mustBe('port', 'a number from 1 to 65535');
    return { host: host.trim() || defaultHost(port), port };
  });

  const connectSeconds = Number(get('connect_timeout') ?? defaultConnectSeconds);
  if (Number.isNaN(connectSeconds)) throw mustBe('connect_timeout', 'a number of seconds');

  const systemRoots = get('sslrootcert') === 'system';
  const mode = choose('sslmode', sslModes, systemRoots ? 'verify-full' : 'prefer');
  // Anyone can get a certificate from a public authority, so only its name proves anything.
  if (systemRoots && mode !== 'verify-full') {
    throw mustBe('sslmode', 'verify-full where sslrootcert is system');
  }
  const tlsVersion = (key: Key) => {
    const version = tlsVersions.find((each) => each.toLowerCase() === get(key)?.toLowerCase());
    if (get(key) && !version) throw mustBe(key, listed(tlsVersions, 'or'));
    return version;
  };
  const minVersion = tlsVersion('ssl_min_protocol_version');
  const maxVersion = tlsVersion('ssl_max_protocol_version');
  if (maxVersion && maxVersion < (minVersion ?? 'TLSv1.2'))
    throw mustBe('ssl_max_protocol_version', 'at least ssl_min_protocol_version, or TLSv1.2');
  choose('gssencmode', ['disable', 'prefer'], 'disable');

  const paths = (['schema', 'search_path', 'currentSchema'] as const).filter(get);
  if (paths.length > 1) throw malformed(source, `has both ${listed(paths)}. Keep one of them.`);

  // Containers often run under an id that has no account.
  const user = get('user') ?? orElse(() => userInfo().username, 'postgres');
  return {
    addresses,
    database: get('dbname') ?? user,
    user,
    password: () => get('password'),
    passwordFile: get('passfile'),
    ssl: {
      mode,
      rootCert: get('sslrootcert'),
      cert: get('sslcert'),
      key: get('sslkey'),
      passphrase: () => get('sslpassword'),
      certMode: choose('sslcertmode', certificateModes, 'allow'),
      minVersion,
      maxVersion,
    },
    sessionKind: choose('target_session_attrs', sessionKinds, 'any'),
    channelBinding: choose('channel_binding', channelBindingModes, 'prefer'),
    options: get('options'),
    schema: get('schema'),
    searchPath: get('search_path') ?? get('currentSchema'),
    applicationName: get('application_name'),
    // A timer that is set beyond 2^31 ms fires at once.
    connectTimeout: Math.min(Math.max(0, connectSeconds * 1000), 2 ** 31 - 1),
  };
}

/** How output names a database. */
export function describeTarget({ user, addresses, database }: Target): string {
  return `${user}@${addresses.map(describeAddress).join(',')}/${database}`;
}

export function describeAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function isSocket({ host }: Address): boolean {
  return host.startsWith('/');
}

function readParameters(
  text: string,
  variables: Readonly<NodeJS.ProcessEnv>,
  source: string,
): Parameters {
  const given = parseConnectionString(
    text.trim(),
    (key) => /^ssl(accept)?$/.test(key) || isKnown(key),
  );
  if (!given) throw malformed(source, text.trim() ? 'is not a PostgreSQL URL.' : 'is empty.');
  // The protocol ends each value with NUL, so the rest would pass for another parameter.
  if ([...given.values()].join().includes('\0')) throw malformed(source, 'holds a NUL character.');
  if (given.get('ssl') === 'true') {
    given.delete('ssl');
    if (!given.has('sslmode')) given.set('sslmode', 'require');
  }
  const problem = translateSslAccept(given);
  if (problem) throw malformed(source, problem);

  const unknown = [...given.keys()].find((key) => !isKnown(key));
  if (unknown !== undefined) {
    // After `password=` with an unescaped space or `&`, the "name" is a piece of the password.
    const name = /password\s*=/.test(text) ? '' : ` "${unknown}"`;
    const advice = didYouMean(unknown === 'ssl' ? 'sslmode' : unknown, Object.keys(honoured));
    throw malformed(source, `has an unknown parameter${name}.${advice}`);
  }
  for (const [key, variable] of Object.entries(unsupported)) {
    if (!given.get(key) && !variables[variable]) continue;
    throw new PoiError(
      'config_invalid',
      given.get(key)
        ? `${source} has the parameter ${key}, which poi does not support.\nRemove it.`
        : `${variable} is set, and poi does not support it.\nUnset it, and give the whole connection as a URL.`,
    );
  }
  return given;
}

function isKnown(key: string): boolean {
  return Object.hasOwn(honoured, key) || Object.hasOwn(unsupported, key) || ignored.test(key);
}

function malformed(source: string, problem: string): PoiError {
  return new PoiError(
    'config_invalid',
    `${source} ${problem}\nThe form is postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=require`,
  );
}

function defaultHost(port: number): string {
  const folders = ['/var/run/postgresql', '/tmp'];
  return folders.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`)) ?? 'localhost';
}
