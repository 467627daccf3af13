import { statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { PoiError } from '../base/errors.js';
import { type Address, isSocket, type Target } from './target.js';
import { readText } from './text-file.js';

/** host:port:database:user:password, where a backslash escapes a colon or a backslash. */
const entry = new RegExp(`^${Array(5).fill(String.raw`((?:\\.|[^:\\])*)`).join(':')}`);

/** The password that `~/.pgpass`, or the file named in its place, has for a connection. */
export function passwordFromFile(target: Target, address: Address): string | undefined {
  const path = target.passwordFile ?? usualPath();
  const file = statSync(path, { throwIfNoEntry: false });
  if (!file?.isFile()) return undefined;
  if (process.platform !== 'win32' && (file.mode & 0o077) !== 0) {
    throw new PoiError(
      'connection_failed',
      `The server wants a password, and ${path} is not used because others have access to it.\n` +
        'Close it to them with `chmod 600`.',
    );
  }

  const hosts = isSocket(address) ? [address.host, 'localhost'] : [address.host];
  const wanted = [hosts, [String(address.port)], [target.database], [target.user]];
  for (const line of readText(path, path).split('\n')) {
    const [, ...fields] = entry.exec(line) ?? [];
    const matches = wanted.every(
      (values, index) => fields[index] === '*' || values.includes(unescaped(fields[index])),
    );
    if (matches) return unescaped(fields[4]) || undefined;
  }
  return undefined;
}

function unescaped(field = ''): string {
  return field.replace(/\\(.)/g, '$1');
}

function usualPath(): string {
  return process.platform === 'win32'
    ? join(process.env.APPDATA ?? homedir(), 'postgresql', 'pgpass.conf')
    : join(homedir(), '.pgpass');
}
