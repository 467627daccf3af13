import { createHash, randomUUID } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { orElse } from '../base/errors.js';
import { discard, isRunning } from '../project/write-file.js';

/**
 * Gives `work` an empty file in `folder`, and removes it afterwards. One that a killed process has
 * left is removed by the next call for that folder.
 */
export async function withTemporaryFile<T>(
  { folder, mode, signal }: { folder: string; mode: number; signal: AbortSignal | undefined },
  work: (path: string) => Promise<T>,
): Promise<T> {
  // A process id means nothing on another machine that shares the folder.
  const prefix = `.poi-${createHash('sha256').update(hostname()).digest('hex').slice(0, 8)}-`;
  removeAbandoned(folder, prefix);
  const path = join(folder, `${prefix}${process.pid}-${randomUUID()}.tmp`);
  const remove = () => discard(path);
  writeFileSync(path, '', { mode, flag: 'wx' });
  // At once, because a second Ctrl-C ends the process before `finally` runs.
  signal?.addEventListener('abort', remove);
  try {
    return await work(path);
  } finally {
    signal?.removeEventListener('abort', remove);
    remove();
  }
}

function removeAbandoned(folder: string, prefix: string): void {
  // A folder can be writable without being readable.
  const names = orElse(() => readdirSync(folder), []);
  for (const name of names.filter((each) => each.startsWith(prefix))) {
    const writer = /^(\d+)-[\da-f-]{36}\.tmp$/.exec(name.slice(prefix.length))?.[1];
    if (writer && !isRunning(Number(writer))) discard(join(folder, name));
  }
}
