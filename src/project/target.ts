import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { listed } from '../base/words.js';

export type Variables = Readonly<Record<string, string | undefined>>;

export interface Address {
  /** A name, an IP address, or the folder of a Unix socket. */
  readonly host: string;
  readonly port: number;
}

const sslModes = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
const sessionKinds = ['any', 'read-write', 'read-only', 'primary', 'standby'] as const;

/** A database and how to reach it. */
export interface Target {
  /** Tried in order. */
  readonly addresses: readonly Address[];
  readonly database: string;
  readonly user: string;
  /** A function, so that printing or serializing a target can never show it. */
  readonly password: () => string | undefined;
  readonly ssl: {
    readonly mode: (typeof sslModes)[number];
    readonly rootCert: string | undefined;
    readonly cert: string | undefined;
    readonly key: string | undefined;
    readonly passphrase: () => string | undefined;
  };
  readonly sessionKind: (typeof sessionKinds)[number];
  readonly channelBinding: boolean;
  readonly options: string | undefined;
  readonly applicationName: string | undefined;
  readonly connectTimeout: number;
}

/** The libpq parameters that poi honours, each with the variable that stands in for it. */
const variableFor = {
  host: 'PGHOST',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: '',
  channel_binding: 'PGCHANNELBINDING',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
};

/** Parameters that tune other clients and that change neither where nor how safely poi connects. */
const harmless =
  /^(keepalives\w*|tcp_user_timeout|fallback_application_name|client_encoding|gssencmode|sslsni|sslnegotiation|schema|pgbouncer|connection_limit|pool_timeout|uselibpqcompat)$/;

type Parameters = Map<string, string>;

/**
 * Reads a URL or a `key=value` string as libpq does. pg's own parser is not used: it rejects `#`
 * and `/` in passwords and lists of hosts. No error quotes the text, which may hold a password.
 *
 * @param source Where the text came from, as the subject of an error.
 */
export function parseTarget(text: string, variables: Variables, source: string): Target {
  const invalid = (problem: string) =>
    new PoiError(
      'config_invalid',
      `${source} ${problem}\nThe form is postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=require`,
    );

  const given = parseUrl(text.trim()) ?? parseKeywords(text.trim());
  if (!given) throw invalid('is not a PostgreSQL URL.');
  if (given.get('ssl') === 'true' && given.delete('ssl')) given.set('sslmode', 'require');
  for (const key of given.keys()) {
    if (own(variableFor, key) !== undefined || harmless.test(key)) continue;
    throw invalid(`has an unknown parameter "${key}".${didYouMean(key, Object.keys(variableFor))}`);
  }

  const get = (key: keyof typeof variableFor) =>
    given.get(key) || variables[variableFor[key]] || undefined;
  const choose = <T extends string>(
    key: keyof typeof variableFor,
    choices: readonly T[],
    usual: T,
  ) => {
    const choice = choices.find((candidate) => candidate === (get(key) ?? usual));
    if (choice) return choice;
    throw invalid(`has an unknown ${key}. It can be ${listed(choices, 'or')}.`);
  };

  const ports = (get('port') ?? '').split(',');
  const addresses = (get('host') ?? '').split(',').map((host, index) => {
    const port = Number((ports.length === 1 ? ports[0] : ports[index]) || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65535) throw invalid('has an invalid port.');
    return { host: host || defaultHost(port), port };
  });
  const connectSeconds = Number(get('connect_timeout') ?? 30);
  if (Number.isNaN(connectSeconds)) throw invalid('has a connect_timeout that is not a number.');

  const user = get('user') ?? systemUser();
  return {
    addresses,
    database: get('dbname') ?? user,
    user,
    password: () => get('password'),
    ssl: {
      mode: choose('sslmode', sslModes, get('sslrootcert') === 'system' ? 'verify-full' : 'prefer'),
      rootCert: get('sslrootcert'),
      cert: get('sslcert'),
      key: get('sslkey'),
      passphrase: () => get('sslpassword'),
    },
    sessionKind: choose('target_session_attrs', sessionKinds, 'any'),
    channelBinding:
      choose('channel_binding', ['disable', 'prefer', 'require'], 'prefer') !== 'disable',
    options: get('options'),
    applicationName: get('application_name'),
    connectTimeout: Math.max(0, connectSeconds * 1000),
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

function parseUrl(url: string): Parameters | undefined {
  const rest = /^postgres(?:ql)?:\/\/(.*)$/is.exec(url)?.[1];
  if (rest === undefined) return undefined;

  const credentialsEnd = endOfCredentials(rest);
  const [user, password] = splitOnce(rest.slice(0, Math.max(0, credentialsEnd)), ':');
  const [location, query] = splitOnce(rest.slice(credentialsEnd + 1), '?');
  const [hosts, dbname] = splitOnce(location, '/');
  const addresses = hosts.split(',').map((address) => {
    const ipv6 = /^\[(.*)\](?::(.*))?$/.exec(address);
    return ipv6 ? [ipv6[1], ipv6[2]] : splitOnce(address, ':');
  });
  const host = addresses.map(([name]) => name).join(',');
  const port = addresses.map(([, number]) => number).join(',');

  const pairs = query.split('&').filter((pair) => pair !== '');
  if (pairs.some((pair) => !pair.includes('='))) return undefined;
  const entries = [
    ...Object.entries({ user, password, host, port, dbname }),
    ...pairs.map((pair) => splitOnce(pair, '=')),
  ];
  return new Map(entries.map(([key, value]) => [percentDecode(key), percentDecode(value)]));
}

/**
 * The last `@` that is not inside the query. Taking the last lets a password hold any character
 * unescaped, and keeps a piece of one from being shown as a host name.
 */
function endOfCredentials(rest: string): number {
  const knownQuery = new RegExp(`\\?(?:${Object.keys(variableFor).join('|')})=`);
  const queryStart = rest.search(knownQuery);
  return rest.lastIndexOf('@', queryStart === -1 ? rest.length : queryStart);
}

function parseKeywords(text: string): Parameters | undefined {
  const pair = /\s*(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'\\]|\\.)*))/gsy;
  const matches = [...text.matchAll(pair)];
  if (text === '' || matches.map(([whole]) => whole).join('') !== text) return undefined;
  return new Map(
    matches.map(([, key = '', quoted, bare = '']) => [
      key,
      (quoted ?? bare).replace(/\\(.)/gs, '$1'),
    ]),
  );
}

function splitOnce(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at === -1 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

/** A `%` that starts no valid escape stands for itself. */
function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function defaultHost(port: number): string {
  const folders = ['/var/run/postgresql', '/tmp'];
  return folders.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`)) ?? 'localhost';
}

function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    // Containers often run under an id that has no account.
    return 'postgres';
  }
}
