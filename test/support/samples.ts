import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repository } from './command.js';

/** Public sample databases, which are not part of this repository. */
const folder = process.env.POI_SAMPLES ?? join(repository, '..', 'shared', 'data');

/** For `describe.skipIf`. */
export const samplesAbsent = !existsSync(folder);

export function sample(path: string) {
  return readFileSync(join(folder, path), 'utf8');
}

export function fixture(path: string) {
  return join(repository, 'test', 'fixtures', path);
}
