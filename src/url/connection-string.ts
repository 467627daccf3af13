// The two ways in which libpq lets a connection be written. pg's own parser is not used: it
// rejects `#` and `/` in passwords, lists of hosts, and the `key=value` form.

import { orElse } from '../base/errors.js';

/** Connection parameters, keyed by libpq's names for them. */
export type Parameters = Map<string, string>;

/**
 * Undefined where the text is in neither form.
 *
 * @param isParameter Tells the start of a URL's query from a `?` in its password.
 */
export function parseConnectionString(
  text: string,
  isParameter: (name: string) => boolean,
): Parameters | undefined {
  const afterScheme = /^postgres(?:ql)?:\/\/(.*)$/is.exec(text)?.[1];
  return afterScheme === undefined ? parseKeywords(text) : parseUrl(afterScheme, isParameter);
}

function parseUrl(url: string, isParameter: (name: string) => boolean): Parameters | undefined {
  // The last `@` before the query ends the credentials. That lets a password hold any character
  // unescaped, and keeps a piece of one from being shown as a host name.
  const queryStart = [...url.matchAll(/\?(\w+)=/g)].find(([, name = '']) => isParameter(name));
  const credentialsEnd = url.lastIndexOf('@', queryStart?.index);
  const [user, password] = splitOnce(url.slice(0, Math.max(0, credentialsEnd)), ':');
  const [location, query] = splitOnce(url.slice(credentialsEnd + 1), '?');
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
    ...Object.entries({ user, password, host, port, dbname }).filter(([, value]) => value !== ''),
    ...pairs.map((pair) => splitOnce(pair, '=')),
  ];
  return new Map(entries.map(([key, value]) => [percentDecode(key), percentDecode(value)]));
}

function parseKeywords(text: string): Parameters | undefined {
  const pair = /\s*(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'\\]|\\.)(?:[^\s\\]|\\.)*|$))/gsy;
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

/** Text with a `%` that starts no valid escape was never encoded, and stands for itself. */
function percentDecode(text: string): string {
  return orElse(() => decodeURIComponent(text), text);
}
