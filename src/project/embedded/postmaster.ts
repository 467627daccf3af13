import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PoiError, systemCodeOf } from '../../base/errors.js';

/** A running server, as it describes itself in postmaster.pid. */
export interface Postmaster {
  readonly pid: number;
  readonly socketFolder: string;
  readonly ready: boolean;
}

/**
 * The server that is running on a data folder. postmaster.pid alone is no proof of one: it
 * outlives a crash, its number may be another process's after a reboot, and a copy of the project
 * carries it along.
 */
export function findPostmaster(data: string): Postmaster | undefined {
  let lines: string[];
  try {
    lines = readFileSync(join(data, 'postmaster.pid'), 'utf8').split('\n');
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
  const pid = Number(lines[0]);
  if (!(pid > 0 && servesFolder(pid, data))) return undefined;
  return { pid, socketFolder: lines[4] ?? '', ready: lines[7]?.trim() === 'ready' };
}

/** Marks a server's command line with the folder that it serves, even if that is then moved. */
export function clusterName(data: string): string {
  const { dev, ino } = statSync(data, { bigint: true });
  return `poi-${dev.toString(36)}-${ino.toString(36)}`;
}

export function servesFolder(pid: number, data: string): boolean {
  return commandOf(pid)
    .split(/[\0\s]/)
    .includes(`cluster_name=${clusterName(data)}`);
}

/**
 * The children of a killed server run on until they notice, and may still write. A new server
 * must not start beside them.
 */
export async function waitForOrphans(data: string): Promise<void> {
  if (!existsSync(join(data, 'postmaster.pid'))) return;
  const title = `postgres: ${clusterName(data)}:`;
  const deadline = Date.now() + 20_000;
  let orphans = processIds();
  for (;;) {
    orphans = orphans.filter((pid) => commandOf(pid).startsWith(title));
    if (orphans.length === 0) return;
    if (Date.now() > deadline) {
      throw new PoiError(
        'embedded_failed',
        `The embedded server was killed, and its process ${orphans[0]} is still at work.\n` +
          'End that process, then try again.',
      );
    }
    await sleep(50);
  }
}

function processIds(): number[] {
  const names =
    process.platform === 'linux'
      ? readdirSync('/proc')
      : execFileSync('ps', ['-x', '-o', 'pid='], { encoding: 'utf8' }).split('\n');
  return names.map(Number).filter((pid) => pid > 0);
}

/** Empty for a process that has ended, also while it lingers as a zombie. */
function commandOf(pid: number): string {
  try {
    return process.platform === 'linux'
      ? readFileSync(`/proc/${pid}/cmdline`, 'utf8')
      : execFileSync('ps', ['-ww', '-o', 'command=', '-p', String(pid)], { encoding: 'utf8' });
  } catch {
    return '';
  }
}
