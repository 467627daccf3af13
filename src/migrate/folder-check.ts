import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { orElse, PoiError } from '../base/errors.js';
import { displayPath, type Project } from '../project/project.js';
import type { Folder } from './formats/read-folder.js';

/** Any SQL file, or numbered code. */
const meantToRun = /\.(?:pg|p)?sql$|^V?\d.*\.(?:go|[cm]?[jt]s|java|rb|py)$/i;

/**
 * The error for a missing or unusable folder, which would otherwise look as if nothing were pending.
 *
 * @param mustExist False for a new project, which has no folder yet.
 */
export function folderError(
  project: Project,
  folder: Folder,
  { mustExist }: { mustExist: boolean },
): PoiError | undefined {
  const shown = displayPath(project, folder.path);
  if (!folder.exists) {
    if (!mustExist) return undefined;
    return new PoiError(
      'file_access',
      `There is no folder ${shown} in ${project.root}.\n` +
        'Run this in the project, ship the folder with it, or set "migrations" in poi.config.json. If there are no migrations, create it empty.',
    );
  }
  if (folder.migrations.length > 0 || folder.warnings.length === 0) return undefined;
  const example = findMeantToRun(folder.path);
  if (example === undefined) return undefined;
  return new PoiError(
    'migration_invalid',
    `${shown} holds files such as ${example}, and none of them can run.\n` +
      'Correct what the warnings name, or point "migrations" in poi.config.json at the right folder.',
  );
}

/** Subfolders count, since the migrations may be one level too deep. */
function findMeantToRun(folder: string, depth = 3): string | undefined {
  // It may be a file, or a folder that is closed to this user, such as lost+found.
  const names = orElse(() => readdirSync(folder), []);
  for (const name of names.filter((each) => !each.startsWith('.'))) {
    if (meantToRun.test(name)) return name;
    const inner = depth > 1 ? findMeantToRun(join(folder, name), depth - 1) : undefined;
    if (inner !== undefined) return `${name}/${inner}`;
  }
  return undefined;
}
