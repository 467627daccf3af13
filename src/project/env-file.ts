import { statSync } from 'node:fs';
import { join } from 'node:path';
import dotenv from 'dotenv';
import { readText } from './text-file.js';

export type Variables = Readonly<Record<string, string | undefined>>;

export interface EnvFile {
  readonly name: string;
  readonly values: Variables;
  /** As dotenv, Node and Bun read them: an unquoted value ends at any `#`. */
  readonly loaderValues: Variables;
}

const unquotedValue = /(?<==[ \t]*)[^\s'"`#]\S*/g;

/** A file such as `.env`, which need not exist. `process.env` is left alone. */
export function readEnvFile(root: string, name: string): EnvFile {
  const path = join(root, name);
  // Python projects often have a folder named .env.
  const text = statSync(path, { throwIfNoEntry: false })?.isFile() ? readText(path, name) : '';
  // dotenv would cut a password at its `#`. As in a shell, one inside a word starts no comment:
  // it passes as NUL, which no text file holds.
  const masked = dotenv.parse(text.replace(unquotedValue, (word) => word.replaceAll('#', '\0')));
  const values = Object.fromEntries(
    Object.entries(masked).map(([variable, value]) => [variable, value.replaceAll('\0', '#')]),
  );
  return { name, values, loaderValues: dotenv.parse(text) };
}
