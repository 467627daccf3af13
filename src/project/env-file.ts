import { statSync } from 'node:fs';
import { join } from 'node:path';
import dotenv from 'dotenv';
import { readText } from './text-file.js';

export type Variables = Readonly<Record<string, string | undefined>>;

const unquotedValue = /(?<==[ \t]*)[^\s'"`#]\S*/g;

/** The variables in a file such as `.env`, which need not exist. `process.env` is left alone. */
export function readEnvFile(root: string, file: string): Variables {
  const path = join(root, file);
  // Python projects often have a folder named .env.
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return {};
  // dotenv would cut a password at its `#`. As in a shell, one inside a word starts no comment:
  // it passes as NUL, which no text file holds.
  const text = readText(path, file).replace(unquotedValue, (word) => word.replaceAll('#', '\0'));
  return Object.fromEntries(
    Object.entries(dotenv.parse(text)).map(([name, value]) => [name, value.replaceAll('\0', '#')]),
  );
}
