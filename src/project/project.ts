import { existsSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { type Config, configFile, readConfig } from './config.js';

/** A user's project: its folder and its settings. */
export interface Project {
  readonly root: string;
  readonly config: Config;
}

export function openProject(cwd: string = process.cwd()): Project {
  const root = findRoot(cwd);
  return { root, config: readConfig(root) };
}

/** A path as messages show it: from the project's root, with forward slashes. */
export function displayPath(project: Project, path: string): string {
  return relative(project.root, path).split(sep).join('/') || '.';
}

/** Looks upward, so that a script run from a subfolder shares the project's database. */
export function findRoot(cwd: string): string {
  const start = resolve(cwd);
  const has = (folder: string, name: string) => existsSync(join(folder, name));
  for (let folder = start; ; folder = dirname(folder)) {
    if (has(folder, configFile) || has(folder, 'package.json')) return folder;
    if (has(folder, 'migrations') && has(folder, '.poi')) return folder;
    if (has(folder, '.git') || folder === dirname(folder)) return start;
  }
}
