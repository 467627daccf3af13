import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** One of libpq's files in the home folder, if it is there. A container's user may have no home. */
export function fileInHome(path: string): string | undefined {
  try {
    const file = join(homedir(), path);
    return existsSync(file) ? file : undefined;
  } catch {
    return undefined;
  }
}
