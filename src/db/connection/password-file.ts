import { existsSync, statSync } from 'node:fs';
import { PoiError } from '../../base/errors.js';
import { readText } from '../../project/text-file.js';
import { type Address, isSocket, type Target } from '../../url/target.js';
import { fileInHome } from './home.js';

/** host:port:database:user:password, where a backslash escapes a colon or a backslash. */
const entry = new RegExp(`^${Array(5).fill(String.raw`((?:\\.|[^:\\])*)`).join(':')}`);

/** The password that `~/.pgpass`, or the file named in its place, has for a connection. */
export function passwordFromFile(target: Target, address: Address): string | undefined {
  const windows = process.platform === 'win32';
  const path =
    target.passwordFile ??
    fileInHome(windows ? 'AppData/Roaming/postgresql/pgpass.conf' : '.pgpass');
  if (path === undefined || !existsSync(path)) return undefined;
  const file = statSync(path);
  // PGPASSFILE=/dev/null is the usual way to turn the file off.
  if (!file.isFile()) return undefined;
  if (!windows && (file.mode & 0o077) !== 0) {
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
