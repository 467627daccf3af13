import { lstatSync, lutimesSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCodeOf } from '../../base/errors.js';

const heartbeat = 1000;
const silenceUntilAbandoned = 15_000;

/**
 * Runs `work` in one process at a time. The lock is a symbolic link to its holder's process id,
 * since a link is created together with its content.
 */
export async function withFileLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  while (!tryLock(path)) {
    if (isAbandoned(path)) breakLock(path);
    await sleep(20);
  }
  const timer = setInterval(() => touch(path), heartbeat);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    rmSync(path, { force: true });
  }
}

function tryLock(path: string): boolean {
  try {
    symlinkSync(String(process.pid), path);
    return true;
  } catch (error) {
    if (systemCodeOf(error) === 'EEXIST') return false;
    throw error;
  }
}

/** Under a second lock, or one of two processes could remove the lock that the other just took. */
function breakLock(path: string): void {
  const guard = `${path}.break`;
  if (tryLock(guard)) {
    if (isAbandoned(path)) rmSync(path, { force: true });
    rmSync(guard, { force: true });
  } else if (isAbandoned(guard)) {
    rmSync(guard, { force: true });
  }
}

function isAbandoned(path: string): boolean {
  try {
    // After a reboot the id may belong to another process, so a live holder must also keep touching the
    // lock.
    if (Math.abs(Date.now() - lstatSync(path).mtimeMs) > silenceUntilAbandoned) return true;
    process.kill(Number(readlinkSync(path)), 0);
    return false;
  } catch (error) {
    return systemCodeOf(error) === 'ESRCH';
  }
}

function touch(path: string): void {
  try {
    lutimesSync(path, new Date(), new Date());
  } catch {
    // The folder was removed under us; the work will report that better than a timer can.
  }
}
