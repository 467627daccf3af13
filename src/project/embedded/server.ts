import { spawn } from 'node:child_process';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, PoiError, systemCodeOf } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import { type Account, handOver, scratchFolder, serverAccount } from './account.js';
import { locateBinaries } from './binaries.js';
import { createCluster, databaseFor } from './cluster.js';
import { launchIn } from './launch.js';
import { withFileLock } from './lock.js';
import { clusterName, findPostmaster, servesFolder, waitForOrphans } from './postmaster.js';

export interface EmbeddedServer {
  readonly socketFolder: string;
  /** Whether this call started it, rather than found it running. */
  readonly started: boolean;
}

export const startedNotice =
  'Started the embedded PostgreSQL server in .poi/. It keeps running: stop it with `poi db stop`.';

/** There is no password to hide: the server has no TCP port and lets in only its owner. */
export function embeddedUrl({ socketFolder }: EmbeddedServer, environment: string): string {
  return `postgres://postgres@${encodeURIComponent(socketFolder)}/${databaseFor(environment)}`;
}

/** Starts the project's server unless it is running. It outlives this process. */
export function startEmbedded(root: string): Promise<EmbeddedServer> {
  const { home, data, lock, log } = layoutOf(root);
  return explainingAccess(async () => {
    const account = serverAccount();
    const running = reachableServer(data);
    if (running) return running;

    const binaries = locateBinaries(account);
    mkdirSync(home, { recursive: true, mode: 0o700 });
    writeFileSync(join(home, '.gitignore'), '*\n');
    return withFileLock(lock, async () => {
      const rival = reachableServer(data);
      if (rival) return rival;
      // One that runs but can't be reached has lost its socket, or is part-way up or down.
      await stopPostmaster(data);
      await waitForOrphans(data);
      if (!existsSync(data)) await createCluster(data, binaries, account);
      return startPostmaster(data, log, binaries, account);
    });
  });
}

/** Returns whether a server was running. With `erase`, all of its databases go too. */
export function stopEmbedded(root: string, { erase = false } = {}): Promise<boolean> {
  const { home, data, lock } = layoutOf(root);
  return explainingAccess(async () => {
    if (!existsSync(home)) return false;
    return withFileLock(lock, async () => {
      const wasRunning = await stopPostmaster(data);
      if (erase) rmSync(data, { recursive: true, force: true });
      return wasRunning;
    });
  });
}

function layoutOf(root: string) {
  const home = join(root, '.poi');
  return {
    home,
    // A later major version can't open these files, and will need to live beside them.
    data: join(home, 'postgres-18'),
    lock: join(home, 'server.lock'),
    log: join(home, 'postgres.log'),
  };
}

function reachableServer(data: string): EmbeddedServer | undefined {
  const postmaster = findPostmaster(data);
  if (!postmaster?.ready || !existsSync(join(postmaster.socketFolder, '.s.PGSQL.5432')))
    return undefined;
  return { socketFolder: postmaster.socketFolder, started: false };
}

async function startPostmaster(data: string, log: string, binaries: string, account: Account) {
  handOver(data, account);
  // A socket's path is limited to about 100 bytes, which rules out the project and TMPDIR.
  const socketFolder = join(scratchFolder('/tmp', account), clusterName(data));
  rmSync(socketFolder, { recursive: true, force: true });
  mkdirSync(socketFolder);
  handOver(socketFolder, account);
  writeFileSync(join(data, 'pg_hba.conf'), 'local all all peer map=owner\n');
  writeFileSync(join(data, 'pg_ident.conf'), `owner ${quoteName(account.owner)} all\n`);

  const { path, options } = launchIn(data, account);
  const settings = [
    `cluster_name=${clusterName(data)}`,
    'listen_addresses=',
    'port=5432',
    `unix_socket_directories=${socketFolder}`,
  ];
  rmSync(join(data, 'postmaster.pid'), { force: true });
  const output = openSync(log, 'w');
  const child = spawn(
    join(binaries, 'postgres'),
    ['-D', path, ...settings.flatMap((each) => ['-c', each])],
    {
      ...options,
      detached: true,
      stdio: ['ignore', output, output],
    },
  );
  closeSync(output);
  child.unref();

  let failure: string | undefined;
  child.on('error', (error) => {
    failure = error.message;
  });
  child.on('exit', () => {
    failure = existsSync(log)
      ? readFileSync(log, 'utf8').trim().split('\n').slice(-5).join('\n')
      : '';
  });
  while (failure === undefined) {
    if (reachableServer(data)) return { socketFolder, started: true };
    await sleep(10);
  }
  throw new PoiError(
    'embedded_failed',
    `The embedded server did not start:\n${failure}\n` +
      '`poi db reset --all` erases it and starts afresh.',
  );
}

async function stopPostmaster(data: string): Promise<boolean> {
  const postmaster = findPostmaster(data);
  if (!postmaster) return false;
  process.kill(postmaster.pid, 'SIGINT'); // PostgreSQL's "fast" shutdown
  const deadline = Date.now() + 60_000;
  while (servesFolder(postmaster.pid, data)) {
    if (Date.now() > deadline) {
      throw new PoiError(
        'embedded_failed',
        `The embedded server (process ${postmaster.pid}) has not stopped after a minute.\n` +
          '.poi/postgres.log may say why.',
      );
    }
    await sleep(10);
  }
  if (postmaster.socketFolder.endsWith(clusterName(data))) {
    rmSync(postmaster.socketFolder, { recursive: true, force: true });
  }
  return true;
}

async function explainingAccess<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!['EACCES', 'EPERM', 'EROFS'].includes(systemCodeOf(error) ?? '')) throw error;
    throw new PoiError(
      'embedded_failed',
      `The embedded server can't use .poi/: ${messageOf(error)}\n` +
        'Run poi as the user who owns that folder, or set DATABASE_URL.',
      { cause: error },
    );
  }
}
