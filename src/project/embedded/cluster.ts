import { spawn } from 'node:child_process';
import { mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf, systemCodeOf } from '../../base/errors.js';
import { type Account, giveToAccount, type Launch, launchIn } from './account.js';
import { embeddedEnvironments } from './environments.js';
import { EmbeddedFailure, useAnotherServer } from './failure.js';

export function databaseFor(environment: string): string {
  return `poi_${environment}`;
}

/** Creates the data folder. It appears whole or not at all, whenever the process is killed. */
export async function createCluster(
  data: string,
  binaries: string,
  account: Account,
): Promise<void> {
  // A name of its own, since the initdb of a killed poi may still be at work in an earlier draft.
  const draftPrefix = `${data}.draft-`;
  const draft = mkdtempSync(draftPrefix);
  try {
    giveToAccount(draft, account);
    await initialize(launchIn(draft, account), binaries);
    renameSync(draft, data);
  } finally {
    for (const name of readdirSync(dirname(data))) {
      if (!name.startsWith(basename(draftPrefix))) continue;
      rmSync(join(dirname(data), name), { recursive: true, force: true, maxRetries: 5 });
    }
  }
}

async function initialize(launch: Launch, binaries: string): Promise<void> {
  // The built-in locale sorts and folds case the same way on every machine.
  const initdb = (characterTypes: string) =>
    run(launch, join(binaries, 'initdb'), [
      ...['-D', launch.path, '-U', 'postgres', '--auth=reject', '--encoding=UTF8', '--locale=C'],
      ...['--locale-provider=builtin', '--builtin-locale=C.UTF-8', `--lc-ctype=${characterTypes}`],
    ]);
  try {
    // Text search asks the system what a letter is, and not every system has a UTF-8 locale.
    await initdb(process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8');
  } catch (error) {
    if (!messageOf(error).includes('locale')) throw error;
    await initdb('C');
  }

  await run(
    launch,
    join(binaries, 'postgres'),
    ['--single', '-D', launch.path, '-c', 'exit_on_error=on', 'postgres'],
    embeddedEnvironments.map((name) => `CREATE DATABASE ${databaseFor(name)}\n`).join(''),
  );
}

function run({ options }: Launch, program: string, args: string[], input = ''): Promise<void> {
  return new Promise((resolve, reject) => {
    const fail = (reason: string) =>
      reject(
        new EmbeddedFailure(
          `The embedded server could not be created: ${reason}`,
          useAnotherServer,
        ),
      );
    const child = spawn(program, args, { ...options, stdio: ['pipe', 'ignore', 'pipe'] });
    let stderr = '';
    child.stderr.on('data', (chunk) => {
      stderr += chunk;
    });
    // ENOENT is also what a missing dynamic loader gives.
    child.on('error', (error) =>
      fail(
        systemCodeOf(error) === 'ENOENT'
          ? `this system can't run ${program}. On Linux it needs glibc, which Alpine lacks.`
          : error.message,
      ),
    );
    child.on('close', (status, signal) => {
      if (status === 0) resolve();
      else fail(stderr.trim() || `${basename(program)} ended with ${signal ?? status}.`);
    });
    child.stdin.on('error', () => {}).end(input);
  });
}
