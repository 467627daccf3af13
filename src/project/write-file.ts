import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';

/** Writes beside the file and then renames, so that no crash leaves half of one. */
export function writeAtomically(path: string, text: string | Buffer, mode?: number): void {
  const draft = `${dirname(path)}/.poi-${process.pid}.tmp`;
  try {
    const create = () => writeFileSync(draft, text, { encoding: 'utf8', mode, flag: 'wx' });
    try {
      create();
    } catch {
      // Doing these first, for each of a thousand files, takes as long as the writing.
      mkdirSync(dirname(path), { recursive: true });
      rmSync(draft, { force: true });
      create();
    }
    // The umask may have taken bits away.
    if (mode !== undefined) chmodSync(draft, mode);
    // Windows refuses to replace a read-only file.
    if (process.platform === 'win32' && existsSync(path)) chmodSync(path, 0o644);
    renameSync(draft, path);
  } catch (error) {
    discard(draft);
    throw new PoiError(
      'file_access',
      `Can't write ${path}: ${messageOf(error)}\nCheck the folder's permissions, and that the disk has room.`,
      { cause: error },
    );
  }
}

/** For a person's file: a link stays a link, and the file keeps its permissions, which may hide a password. */
export function replaceFile(path: string, text: string | Buffer): void {
  if (existsSync(path)) writeAtomically(realpathSync(path), text, statSync(path).mode & 0o777);
  else writeAtomically(path, text);
}

type Texts = readonly (readonly [path: string, text: string])[];

/** Writes new files that belong together, and then updates others. If that fails, the new ones are removed. */
export function writeTogether(created: Texts, updated: Texts = []): void {
  const newFolders = created.map(([path]) => dirname(path)).filter((path) => !existsSync(path));
  try {
    for (const [path, text] of [...created, ...updated]) writeAtomically(path, text);
  } catch (error) {
    for (const [path] of created) discard(path);
    for (const folder of newFolders) discard(folder, rmdirSync);
    throw error;
  }
}

/** Cleans up, and never throws, which would hide the failure that called for it. */
export function discard(path: string, remove: (path: string) => void = rmSync): void {
  try {
    remove(path);
  } catch {}
}

/**
 * The names in a folder, which need not exist. `sweep` deletes temporary files that a killed
 * `writeAtomically` has left.
 */
export function listFolder(folder: string, { sweep = false } = {}): string[] {
  try {
    return readdirSync(folder).filter((name) => {
      const writer = /^\.poi-(\d+)\.tmp$/.exec(name)?.[1];
      if (writer && sweep && !isRunning(Number(writer)))
        rmSync(join(folder, name), { force: true });
      return writer === undefined;
    });
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return [];
    throw new PoiError('file_access', `Can't read the folder ${folder}: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === 'EPERM';
  }
}
