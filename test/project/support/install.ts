import { cpSync, existsSync, lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repository } from '../../support/command.js';

/**
 * Copies poi and its dependencies into a folder as `npm install --ignore-scripts` leaves them:
 * without the symbolic links that the embedded server's install script makes.
 */
export function install(folder: string, { optional }: { optional: boolean }) {
  const lock: { packages: Record<string, { dev?: true; optional?: true }> } = JSON.parse(
    readFileSync(join(repository, 'package-lock.json'), 'utf8'),
  );
  const copy = (from: string, to: string) =>
    cpSync(join(repository, from), join(folder, to), {
      recursive: true,
      filter: (path) => !lstatSync(path).isSymbolicLink() && !/\.(d\.ts|map)$/.test(path),
    });
  for (const part of ['package.json', 'bin', 'dist']) copy(part, `node_modules/poi-pg/${part}`);
  for (const [path, kind] of Object.entries(lock.packages)) {
    const wanted = path !== '' && !kind.dev && (optional || !kind.optional);
    if (wanted && existsSync(join(repository, path))) copy(path, path);
  }
}
