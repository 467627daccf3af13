// A receipt is a digest of what the last generation went by, and of what it made. While both are the
// same, there is nothing to render. It is only a cache, and may be deleted at any time.
import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { writeWhole } from '../project/write-file.js';
import { manifestFile } from './plan/manifest.js';
import { renderAll, type Unrendered } from './render/files.js';
import type { OutputFolder } from './writer.js';

/**
 * As `renderAll`, but takes the texts from the output folder if the project's receipt covers them.
 *
 * @param inputs All that the files depend on, besides the manifest and the code that runs.
 */
export function renderUnlessCovered(
  files: Unrendered,
  { root, output, inputs }: { root: string; output: OutputFolder; inputs: readonly unknown[] },
): Map<string, string> {
  const modules = join(root, 'node_modules');
  // Any install changes it, and may have brought another version of a package that poi uses.
  const installed = ifPossible(() => statSync(modules).mtimeMs);
  if (installed === undefined) return renderAll(files);
  const receipt = join(modules, '.cache/poi/receipt');
  // The manifest is an input as well as a file, and the one that is written may lead elsewhere.
  const basis = [SOURCE_DIGEST, process.version, installed, output.read(manifestFile), inputs];

  const present = new Map(Array.from(files.keys(), (path) => [path, output.read(path) ?? '']));
  if (ifPossible(() => readFileSync(receipt, 'utf8') === digestOf(basis, present))) return present;
  const rendered = renderAll(files);
  ifPossible(() => writeWhole(receipt, digestOf(basis, rendered)));
  return rendered;
}

function digestOf(basis: readonly unknown[], files: ReadonlyMap<string, string>): string {
  const spellMaps = (_: string, value: unknown) => (value instanceof Map ? [...value] : value);
  const digest = createHash('sha256').update(JSON.stringify(basis, spellMaps));
  for (const [path, text] of files) digest.update(`\0${path}\0${text}`);
  return digest.digest('hex');
}

function ifPossible<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
