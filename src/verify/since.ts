import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';
import type { Folder } from '../migrate/files/folder.js';
import type { Migration } from '../migrate/files/migration.js';
import type { Project } from '../project/project.js';

/** The migrations that were added or edited, committed or not, since this branch left `reference`. */
export async function changedSince(
  reference: string,
  { root }: Project,
  { path, migrations }: Folder,
): Promise<Migration[]> {
  const git = async (...words: string[]) =>
    (await promisify(execFile)('git', words, { cwd: path, maxBuffer: 1 << 28 })).stdout;

  const commit = await git(
    'rev-parse',
    '--verify',
    '--end-of-options',
    `${reference}^{commit}`,
  ).then(
    (output) => output.trim(),
    (error: unknown) => {
      throw new PoiError(
        'usage',
        systemCodeOf(error) === 'ENOENT'
          ? '--since needs git, which is not installed.'
          : `git can't find "${reference}": ${messageOf(error).trim().split('\n').at(-1)}\nFetch it first. CI often clones one commit alone.`,
        { cause: error },
      );
    },
  );
  // A shallow clone may not reach back to where the two part.
  const base = (await git('merge-base', commit, 'HEAD').catch(() => commit)).trim();
  const names = [
    await git('diff', '--name-only', '--no-renames', '--relative', '-z', base, '--'),
    await git('ls-files', '--others', '-z'),
  ].flatMap((output) => output.split('\0'));
  const changed = new Set(names.map((name) => resolve(path, name)));
  return migrations.filter(({ up, down }) =>
    [up, down].some((half) => half && changed.has(resolve(root, half.file))),
  );
}
