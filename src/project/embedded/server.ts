import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, systemCodeOf } from '../../base/errors.js';
import { serverAccount } from './account.js';
import { locateBinaries } from './binaries.js';
import { createCluster, databaseFor } from './cluster.js';
import { EmbeddedFailure } from './failure.js';
import { withFileLock } from './lock.js';
import {
  databaseAt,
  type EmbeddedDatabase,
  findSocketFolder,
  startPostmaster,
  stopPostmaster,
} from './postmaster.js';

/**
 * One environment's database on the project's server, which is started unless it is running, and
 * outlives this process. Only the call that starts it uses `notify`.
 */
export async function openEmbedded(
  root: string,
  environment: string,
  notify: (message: string) => void,
): Promise<EmbeddedDatabase> {
  const socketFolder = await explainingSystemErrors(() => ensureRunning(root, notify));
  return databaseAt(socketFolder, databaseFor(environment));
}

/** Returns whether a server was running. With `erase`, all of its databases go too. */
export function stopEmbedded(root: string, { erase = false } = {}): Promise<boolean> {
  const { home, data, lock } = pathsOf(root);
  return explainingSystemErrors(async () => {
    if (!existsSync(home)) return false;
    return withFileLock(lock, async () => {
      const wasRunning = await stopPostmaster(data);
      if (erase) rmSync(data, { recursive: true, force: true });
      return wasRunning;
    });
  });
}

async function ensureRunning(root: string, notify: (message: string) => void): Promise<string> {
  const { home, data, lock, log } = pathsOf(root);
  mustOwn(home);
  const running = findSocketFolder(data);
  if (running) return running;

  const account = serverAccount();
  const binaries = locateBinaries(account);
  mkdirSync(home, { recursive: true, mode: 0o700 });
  writeFileSync(join(home, '.gitignore'), '*\n');
  return withFileLock(lock, async () => {
    const startedMeanwhile = findSocketFolder(data);
    if (startedMeanwhile) return startedMeanwhile;
    // A server may be running but unusable: without its socket, or while starting or stopping.
    await stopPostmaster(data);
    if (!existsSync(data)) await createCluster(data, binaries, account);
    const socketFolder = await startPostmaster(data, log, binaries, account);
    notify(
      'Started the embedded PostgreSQL server in .poi/. It keeps running: stop it with `poi db stop`.',
    );
    return socketFolder;
  });
}

function pathsOf(root: string) {
  const home = join(root, '.poi');
  return {
    home,
    // A later major version can't open these files, and will need to live beside them.
    data: join(home, 'postgres-18'),
    lock: join(home, 'server.lock'),
    log: join(home, 'postgres.log'),
  };
}

/** A single `sudo poi` would otherwise take the data over, and lock its owner out. */
function mustOwn(home: string): void {
  const owner = statSync(home, { throwIfNoEntry: false })?.uid;
  if (owner === undefined || owner === (process.getuid?.() ?? owner)) return;
  throw new EmbeddedFailure(
    `The embedded server in .poi/ belongs to another user (id ${owner}), and serves only its owner.`,
    'Run as that user, make the folder yours with `chown -R`, or set DATABASE_URL.',
  );
}

async function explainingSystemErrors<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!/^E[A-Z]+$/.test(systemCodeOf(error) ?? '')) throw error;
    throw new EmbeddedFailure(
      `The embedded server can't use its files: ${messageOf(error)}`,
      'Check that you may write there and that the disk has room, or set DATABASE_URL.',
      { cause: error },
    );
  }
}
