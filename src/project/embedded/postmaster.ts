// The server's main process: finding, starting and stopping it.
import { spawn } from 'node:child_process';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCodeOf } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import { parseTarget, type Target } from '../../url/target.js';
import { type Account, giveToAccount, launchIn, privateFolder } from './account.js';
import { EmbeddedFailure } from './failure.js';
import { commandOf, endProcess, processIds } from './processes.js';

/** Only a part of the socket's name: the server listens on no TCP port. */
const socketPort = 5432;

export interface EmbeddedDatabase {
  /** Safe to print: there is no password, since the server lets in only its owner. */
  readonly url: string;
  readonly target: Target;
}

/** A database of the server at that socket. The user's PG* variables are meant for other servers. */
export function databaseAt(socketFolder: string, name: string): EmbeddedDatabase {
  // With its port, or psql would take one from PGPORT.
  const url = `postgres://postgres@${encodeURIComponent(socketFolder)}:${socketPort}/${name}`;
  // This option changes nothing. With none at all, the driver would take PGOPTIONS.
  const options = '-c client_encoding=UTF8';
  return { url, target: { ...parseTarget(url, {}, 'The embedded URL'), options } };
}

/** The folder of the socket, if a server is running on `data` and is fit for use. */
export function findSocketFolder(data: string): string | undefined {
  const { pid, socketFolder, ready } = readPidFile(data);
  if (!ready || !servesFolder(pid, data)) return undefined;
  // A server loads PL/pgSQL and extensions from where it was started, which a move takes away.
  const [program = ''] = readIfPresent(join(data, 'postmaster.opts')).split(' "-D"');
  const socket = join(socketFolder, `.s.PGSQL.${socketPort}`);
  return existsSync(program) && existsSync(socket) ? socketFolder : undefined;
}

/** Returns the folder of the socket. Nothing may be running on `data`. */
export async function startPostmaster(
  data: string,
  log: string,
  binaries: string,
  account: Account,
): Promise<string> {
  giveToAccount(data, account);
  // A socket's path is limited to about 100 bytes, which rules out the project and TMPDIR.
  const socketFolder = join(privateFolder('/tmp', account), clusterName(data));
  rmSync(socketFolder, { recursive: true, force: true });
  mkdirSync(socketFolder);
  giveToAccount(socketFolder, account);
  writeFileSync(join(data, 'pg_hba.conf'), 'local all all peer map=owner\n');
  writeFileSync(join(data, 'pg_ident.conf'), `owner ${quoteName(account.owner)} all\n`);
  // PostgreSQL would mistake an unrelated process with the same id for a running server.
  rmSync(join(data, 'postmaster.pid'), { force: true });

  const { path, options } = launchIn(data, account);
  const settings = [
    `cluster_name=${clusterName(data)}`,
    'listen_addresses=',
    `port=${socketPort}`,
    `unix_socket_directories=${socketFolder}`,
  ];
  const output = openSync(log, 'w');
  const child = spawn(
    join(binaries, 'postgres'),
    ['-D', path, ...settings.flatMap((setting) => ['-c', setting])],
    { ...options, detached: true, stdio: ['ignore', output, output] },
  );
  closeSync(output);
  child.unref();

  let failure: string | undefined;
  child.on('error', (error) => {
    failure = error.message;
  });
  child.on('exit', () => {
    failure = readIfPresent(log).trim().split('\n').slice(-5).join('\n');
  });
  while (failure === undefined) {
    if (findSocketFolder(data)) return socketFolder;
    await sleep(10);
  }
  rmSync(socketFolder, { recursive: true, force: true });
  throw new EmbeddedFailure(
    `The embedded server did not start:\n${failure}`,
    '`poi db reset --all` erases it and starts afresh.',
  );
}

/** Leaves nothing running on `data`. Returns whether a server was. */
export async function stopPostmaster(data: string): Promise<boolean> {
  if (!existsSync(join(data, 'postmaster.pid'))) return false;
  const { pid, socketFolder } = readPidFile(data);
  const running = servesFolder(pid, data);
  if (running)
    await mustEnd(pid, 'SIGINT'); // PostgreSQL's "fast" shutdown
  else await endOrphans(data);
  // In a copy of the project, the file names the socket of the original.
  if (socketFolder.endsWith(`/${clusterName(data)}`)) {
    rmSync(socketFolder, { recursive: true, force: true });
  }
  return running;
}

/** A busy child of a killed server runs on and may write, so no new server can start beside it. */
async function endOrphans(data: string): Promise<void> {
  const title = `postgres: ${clusterName(data)}:`;
  const orphans = processIds().filter((pid) => commandOf(pid).startsWith(title));
  await Promise.all(orphans.map((pid) => mustEnd(pid, 'SIGQUIT')));
}

async function mustEnd(pid: number, signal: NodeJS.Signals): Promise<void> {
  if (await endProcess(pid, signal)) return;
  throw new EmbeddedFailure(
    `The embedded server's process ${pid} has not stopped after a minute.`,
    '.poi/postgres.log may say why. End that process, then try again.',
  );
}

function readPidFile(data: string) {
  const lines = readIfPresent(join(data, 'postmaster.pid')).split('\n');
  return {
    pid: Number(lines[0]),
    socketFolder: lines[4] ?? '',
    ready: lines[7]?.trim() === 'ready',
  };
}

/**
 * postmaster.pid alone is no proof of a server: it outlives a crash, its number may be another
 * process's after a reboot, and a copy of the project carries it along.
 */
function servesFolder(pid: number, data: string): boolean {
  const words = pid > 0 ? commandOf(pid).split(/[\0\s]/) : [];
  return words.includes(`cluster_name=${clusterName(data)}`);
}

/** Marks a server's command line with the folder that it serves, even if that is then moved. */
function clusterName(data: string): string {
  const { dev, ino } = statSync(data, { bigint: true });
  return `poi-${dev.toString(36)}-${ino.toString(36)}`;
}

function readIfPresent(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return '';
    throw error;
  }
}
