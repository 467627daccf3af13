// Notices saved files by comparing what is on disk. The system's events only say when to look: they
// differ by editor, and some file systems send none.
import { type FSWatcher, readdirSync, type Stats, statSync, watch } from 'node:fs';
import { dirname, sep } from 'node:path';
import { onAbort } from '../base/abort.js';
import { orElse } from '../base/errors.js';
import { pause } from '../base/interrupt.js';

/** In milliseconds. */
const pollInterval = 1000;
const quietPeriod = 20;
/** An editor or git may remove or empty a file first, and write it afterwards. */
const quietPeriodAfterLoss = 300;

/** Leaves out editors' swap files and backups. */
const isWatched = /\.(sql|conf|toml|json)$/i;

/** The files under a path, at one moment. */
export class Scan {
  readonly #path: string;
  readonly #files = new Map<string, Stats>();
  readonly #folders: string[];

  /** @param path A file or a folder, which need not exist. */
  constructor(path: string) {
    this.#path = path;
    this.#folders = [dirname(path)];
    this.#add(path, 3);
  }

  again(): Scan {
    return new Scan(this.#path);
  }

  equals(other: Scan | undefined): boolean {
    if (!other || other.#files.size !== this.#files.size) return false;
    return [...this.#files].every(([path, { ino, size, ctimeMs }]) => {
      const theirs = other.#files.get(path);
      return theirs?.ino === ino && theirs.size === size && theirs.ctimeMs === ctimeMs;
    });
  }

  /** Whether a file that had content is empty or gone in a later scan. */
  hasLossIn(later: Scan): boolean {
    return [...this.#files].some(([path, { size }]) => size > 0 && !later.#files.get(path)?.size);
  }

  watch(listener: () => void): FSWatcher[] {
    // A folder may be gone, or the system have no watches left. Polling remains.
    return this.#folders.flatMap(
      (folder) => orElse(() => watch(folder, listener).on('error', listener), undefined) ?? [],
    );
  }

  #add(path: string, depth: number): void {
    try {
      const stats = statSync(path);
      if (!stats.isDirectory()) {
        if (isWatched.test(path)) this.#files.set(path, stats);
      } else if (depth > 0) {
        this.#folders.push(path);
        for (const name of readdirSync(path))
          if (!name.startsWith('.') && name !== 'node_modules')
            this.#add(`${path}${sep}${name}`, depth - 1);
      }
    } catch {
      // What can't be read counts as absent.
    }
  }
}

/** Waits until something differs from these scans, and has then stayed the same for a moment. */
export async function untilChanged(
  seen: readonly Scan[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const areEqual = (a: readonly Scan[], b: readonly Scan[]) =>
    a.every((each, at) => each.equals(b[at]));
  const scan = () => seen.map((each) => each.again());
  let wake = () => {};
  const watchers = seen.flatMap((each) => each.watch(() => wake()));
  const timer = setInterval(() => wake(), pollInterval);
  const stopListening = onAbort(signal, () => wake());
  try {
    for (let now = scan(); !signal?.aborted; ) {
      if (areEqual(now, seen)) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
        now = scan();
        continue;
      }
      const before = now;
      const hasLoss = seen.some((each, at) => each.hasLossIn(before[at] ?? each));
      await pause(hasLoss ? quietPeriodAfterLoss : quietPeriod, signal);
      now = scan();
      if (areEqual(now, before)) return;
    }
  } finally {
    stopListening();
    clearInterval(timer);
    for (const watcher of watchers) watcher.close();
  }
}
