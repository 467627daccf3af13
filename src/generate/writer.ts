import { chmodSync, readFileSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { own } from '../base/collections.js';
import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';
import { listFolder, writeAtomically } from '../project/write-file.js';
import { foldCase } from './names/identifiers.js';
import { type Manifest, manifestFile, manifestNote } from './plan/manifest.js';
import { header } from './render/files.js';
import { tableFile } from './render/type-printer.js';

const readOnly = 0o444;

/**
 * By subfolder: text that shows a file was generated under its present name. A user's copy of a
 * generated file has the header too, and must not be deleted.
 */
const signatures = {
  'tables/': (name: string) => `\n  row: ${name};\n`,
  'csv/': (name: string) => `: poi.CsvReader<${name}> = `,
  'queries/': (name: string) => `\nexport const ${name}: (`,
};

const subfolders = ['', ...Object.keys(signatures)];

/** What has to happen to the output folder, by path within it. */
interface FileChanges {
  readonly write: readonly string[];
  readonly remove: readonly string[];
}

/** Git may have checked the file out with other line ends. */
function readGenerated(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined;
    throw new PoiError('file_access', `Can't read ${path}: ${messageOf(error)}`, { cause: error });
  }
}

/** The output folder. It is read once, when it is opened. */
export class OutputFolder {
  readonly #folder: string;
  readonly #found = new Map<string, { text: string; mode: number }>();
  /** The paths of all its entries, case-folded. */
  readonly #taken = new Set<string>();

  constructor(folder: string) {
    this.#folder = folder;
    for (const inside of subfolders) {
      for (const path of listFolder(join(folder, inside)).map((name) => inside + name)) {
        this.#taken.add(foldCase(path));
        if (path.endsWith('.ts') || path === manifestFile) this.#load(path);
      }
    }
  }

  read(path: string): string | undefined {
    const text = this.#found.get(path)?.text;
    if (text !== undefined || !this.#taken.has(foldCase(path))) return text;
    return readGenerated(this.#locate(path));
  }

  /** Throws rather than plan to overwrite a file that poi did not write. */
  compare(files: ReadonlyMap<string, string>, previous: Manifest): FileChanges {
    const hadManifest = this.read(manifestFile)?.includes(manifestNote) ?? false;
    const recorded = new Set([...previous.tables.values()].map(tableFile));
    const isOurs = (path: string, text: string) =>
      text.startsWith(header) ||
      (hadManifest && (recorded.has(path) || !path.includes('/'))) ||
      (path === manifestFile && text.trim() === '');

    const write = [...files.keys()].filter((path) => {
      const present = this.read(path);
      if (present === files.get(path)) return false;
      if (present === undefined || isOurs(path, present)) return true;
      throw new PoiError(
        'generate_failed',
        `${this.#locate(path)} is in the way, and poi did not write it.\nMove it, or choose another folder with "autogen" in poi.config.json.`,
      );
    });
    const remove = [...this.#found.keys()].filter(
      (path) => !files.has(path) && isGeneratedFile(path, this.read(path) ?? ''),
    );
    return { write, remove };
  }

  write(files: ReadonlyMap<string, string>, { write, remove }: FileChanges): void {
    for (const inside of subfolders) listFolder(join(this.#folder, inside), { sweep: true });
    // Remove before writing: where case is ignored, `Playlist.ts` and `PlayList.ts` are one file.
    for (const path of remove) rmSync(this.#locate(path), { force: true });
    const changed = new Set(write);
    files.forEach((text, path) => {
      if (changed.has(path)) writeAtomically(this.#locate(path), text, readOnly);
      else if (this.#found.get(path)?.mode !== readOnly) restoreMode(this.#locate(path));
    });
  }

  #locate(path: string): string {
    return `${this.#folder}/${path}`;
  }

  #load(path: string): void {
    try {
      const stats = statSync(this.#locate(path));
      const text = stats.isFile() ? readGenerated(this.#locate(path)) : undefined;
      if (text !== undefined) this.#found.set(path, { text, mode: stats.mode & 0o777 });
    } catch {
      // It may be a user's file. If poi needs it, `read` reports the error.
    }
  }
}

function isGeneratedFile(path: string, text: string): boolean {
  const signatureOf = own(signatures, path.slice(0, path.indexOf('/') + 1));
  return (
    signatureOf !== undefined &&
    text.startsWith(header) &&
    text.includes(signatureOf(basename(path, '.ts')))
  );
}

/** Git does not keep the read-only mode. */
function restoreMode(path: string): void {
  try {
    chmodSync(path, readOnly);
  } catch {
    // The file belongs to another user. Its content is right, so its mode can stay.
  }
}
