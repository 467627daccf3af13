import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repository } from '../support/command.js';

export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(repository, 'docs')).map((file) => `docs/${file}`),
];

export function read(path: string) {
  return readFileSync(join(repository, path), 'utf8');
}

export function exists(path: string) {
  return existsSync(join(repository, path));
}

/**
 * A page's fenced blocks. One whose first line is a comment with a path is that file. So is one with
 * a path after its language, for a format that has no comments.
 */
export function blocksOf(page: string) {
  const fenced = read(page).matchAll(/^```(\w*)(?: (\S+))?\n([\s\S]*?)^```$/gm);
  return Array.from(fenced, ([, language, path, code]) => ({
    language,
    code,
    file: path ?? /^(?:\/\/|--|#) ([\w./-]+\.\w+)$/m.exec(code.split('\n')[0])?.[1],
  }));
}
