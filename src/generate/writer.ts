import { chmodSync, readFileSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';
import { listFolder, writeWhole } from '../project/write-file.js';
import { type Manifest, manifestFile, manifestNote } from './manifest.js';
import { fold } from './names/identifiers.js';
import { header } from './render/files.js';
import { tableFile } from './render/speller.js';

const readOnly = 0o444;

/** By subfolder. A person's copy of a generated file has the header too, but another name inside. */
const signatures = {
  tables: (name: string) => `\n  row: ${name};\n`,
  csv: (name: string) => `: poi.CsvReader<${name}> = `,
  queries: (name: string) => `\nexport const ${name}: (`,
};

/** What has to happen to the output folder, by path within it. */
export interface Difference {
  readonly write: readonly string[];
  readonly remove: readonly string[];
}

/** Git may have checked the file out with other line ends. */
export function readGenerated(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined;
    throw new PoiError('file_access', `Can't read ${path}: ${messageOf(error)}`, { cause: error });
  }
}

/** Throws rather than plan to overwrite a file that poi did not write. */
export function compareOutput(
  folder: string,
  files: ReadonlyMap<string, string>,
  previous: Manifest,
): Difference {
  const hadManifest = readGenerated(join(folder, manifestFile))?.includes(manifestNote) ?? false;
  const recorded = new Set([...previous.tables.values()].map(tableFile));
  const isOurs = (path: string, text: string) =>
    text.startsWith(header) || (hadManifest && (recorded.has(path) || !path.includes('/')));

  const write = [...files].flatMap(([path, wanted]) => {
    const present = readGenerated(join(folder, path));
    if (present === wanted) return [];
    if (
      present === undefined ||
      isOurs(path, present) ||
      (path === manifestFile && present.trim() === '')
    )
      return [path];
    throw new PoiError(
      'generate_failed',
      `${join(folder, path)} is in the way, and poi did not write it.\nMove it, or choose another folder with "autogen" in poi.config.json.`,
    );
  });

  const remove = Object.entries(signatures).flatMap(([inside, signatureOf]) =>
    listFolder(join(folder, inside))
      .map((name) => `${inside}/${name}`)
      .filter((path) => path.endsWith('.ts') && !files.has(path))
      .filter((path) => {
        const text = statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()
          ? readGenerated(join(folder, path))
          : undefined;
        return text?.startsWith(header) && text.includes(signatureOf(basename(path, '.ts')));
      }),
  );
  return { write, remove };
}

export function writeOutput(
  folder: string,
  files: ReadonlyMap<string, string>,
  { write, remove }: Difference,
): void {
  for (const inside of ['.', ...Object.keys(signatures)])
    listFolder(join(folder, inside), { sweep: true });
  // First, for where `Playlist.ts` and `PlayList.ts` are one file.
  for (const path of remove) rmSync(join(folder, path), { force: true });
  const changed = new Set(write);
  for (const [path, text] of files) {
    const target = join(folder, path);
    if (changed.has(path)) writeWhole(target, text, readOnly);
    else restoreMode(target);
  }
}

/** Git does not keep it. */
function restoreMode(path: string): void {
  try {
    if ((statSync(path).mode & 0o777) !== readOnly) chmodSync(path, readOnly);
  } catch {
    // Another user's file, with the right content.
  }
}

/** Writes the files of the models that don't exist, and never any other. Returns their names. */
export function writeModels(
  folder: string,
  models: Iterable<{ name: string; files: () => [string, string][] }>,
): string[] {
  const present = new Set(listFolder(folder, { sweep: true }).map(fold));
  return [...models]
    .filter(({ name }) => !present.has(fold(`${name}.ts`)))
    .flatMap(({ files }) => files().filter(([file]) => !present.has(fold(file))))
    .map(([file, text]) => {
      writeWhole(join(folder, file), text);
      return file;
    });
}
