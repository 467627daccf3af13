import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { orElse } from '../../base/errors.js';

/** One of libpq's files in the home folder, if it is there. A container's user may have no home. */
export function fileInHome(path: string): string | undefined {
  const file = orElse(() => join(homedir(), path), undefined);
  return file && existsSync(file) ? file : undefined;
}
