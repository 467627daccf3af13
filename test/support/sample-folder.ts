import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { repository } from './command.js';

/** Public sample databases, which are not part of this repository. CONTRIBUTING.md says where to get them. */
export const sampleFolder = process.env.POI_SAMPLES ?? join(repository, '..', 'shared', 'data');

/** For `describe.skipIf`. */
export const samplesAbsent = !existsSync(sampleFolder);
