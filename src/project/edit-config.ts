import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { applyEdits, modify } from 'jsonc-parser';
import { configFile } from './config.js';
import { readText } from './text-file.js';
import { replaceFile } from './write-file.js';

/** Sets keys in poi.config.json, and leaves the rest of its text as it is, comments included. */
export function editConfig(root: string, settings: Readonly<Record<string, unknown>>): void {
  const path = join(root, configFile);
  const formattingOptions = { insertSpaces: true, tabSize: 2 };
  const text = Object.entries(settings).reduce(
    (before, [key, value]) =>
      applyEdits(before, modify(before, [key], value, { formattingOptions })),
    (existsSync(path) && readText(path, configFile)) || '{}\n',
  );
  replaceFile(path, text);
}
