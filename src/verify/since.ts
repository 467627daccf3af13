import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';
import type { Migration } from '../migrate/files/migration.js';
import type { Folder } from '../migrate/formats/read-folder.js';
import type { Project } from '../project/project.js';

/** The migrations that were added or edited, committed or not, since this branch left `reference`. */
export async function changedSince(
  reference: string,
  { root }: Project,
  { path, migrations }: Folder,
): Promise<Migration[]> {
  // git's error messages are matched in English.
  const env: NodeJS.ProcessEnv = { ...process.env, LC_ALL: 'C' };
  // A hook may be given GIT_DIR alone, with which git takes the folder that it runs in for the top.
  if (!env.GIT_WORK_TREE) delete env.GIT_DIR;
  const git = async (...words: string[]) =>
    (await promisify(execFile)('git', words, { cwd: path, env, maxBuffer: 1 << 28 })).stdout;

  const verify = ['rev-parse', '--verify', '--end-of-options', `${reference}^{commit}`];
  const commit = await git(...verify).catch((error: unknown) => {
    throw new PoiError('usage', whyNotFound(reference, error), { cause: error });
  });
  // A shallow clone may lack the merge base.
  const base = (await git('merge-base', commit.trim(), 'HEAD').catch(() => commit)).trim();
  const names = [
    await git('diff', '--name-only', '--no-renames', '--relative', '-z', base, '--'),
    await git('ls-files', '--others', '-z'),
  ].flatMap((output) => output.split('\0'));
  const changed = new Set(names.map((name) => resolve(path, name)));
  return migrations.filter(({ up, down }) =>
    [up, down].some((half) => half && changed.has(resolve(root, half.file))),
  );
}

function whyNotFound(reference: string, error: unknown): string {
  if (systemCodeOf(error) === 'ENOENT') return '--since needs git, which is not installed.';
  const message = messageOf(error).trim();
  if (message.includes('not a git repository'))
    return '--since needs a git repository, and the migrations are in none.\nLeave it out, or name one migration with --version.';
  return `git can't find "${reference}": ${message.split('\n').at(-1)}\nFetch it first. CI often clones one commit alone.`;
}
