import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repository } from '../support/command.js';

export const pages = [
  'README.md',
  ...readdirSync(join(repository, 'docs')).map((file) => `docs/${file}`),
];

export function read(path: string) {
  return readFileSync(join(repository, path), 'utf8');
}

export function exists(path: string) {
  return existsSync(join(repository, path));
}

/** A page's fenced blocks. One whose first line is a comment with a path is that file. */
export function blocksOf(page: string) {
  return Array.from(read(page).matchAll(/^```(\w*)\n([\s\S]*?)^```$/gm), ([, language, code]) => ({
    language,
    code,
    file: /^(?:\/\/|--|#) ([\w./-]+\.\w+)$/m.exec(code.split('\n')[0])?.[1],
  }));
}
