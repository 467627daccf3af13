import { spawn } from 'node:child_process';
import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PoiError } from '../../base/errors.js';
import { embeddedEnvironments } from '../environment.js';
import { type Account, handOver } from './account.js';
import { launchIn } from './launch.js';

export function databaseFor(environment: string): string {
  return `poi_${environment}`;
}

/** Creates the data folder. It appears whole or not at all, whenever the process is killed. */
export async function createCluster(data: string, binaries: string, account: Account) {
  const draft = `${data}.draft`;
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft);
  handOver(draft, account);

  const { path, options } = launchIn(draft, account);
  const run = (program: string, args: string[], input = '') =>
    new Promise<void>((resolve, reject) => {
      const fail = (reason: string) =>
        reject(
          new PoiError(
            'embedded_failed',
            `The embedded server could not be created: ${reason.trim()}\n` +
              'Set DATABASE_URL to use another PostgreSQL server.',
          ),
        );
      const child = spawn(join(binaries, program), args, {
        ...options,
        stdio: ['pipe', 'ignore', 'pipe'],
      });
      let errors = '';
      child.stderr.on('data', (chunk) => {
        errors += chunk;
      });
      child.on('error', (error) => fail(error.message));
      child.on('close', (status) => (status === 0 ? resolve() : fail(errors)));
      child.stdin.on('error', () => {}).end(input);
    });

  // The built-in locale sorts and folds case the same way on every machine.
  const initdb = (characterTypes: string) =>
    run('initdb', [
      ...['-D', path, '-U', 'postgres', '--auth=reject', '--encoding=UTF8', '--locale=C'],
      ...['--locale-provider=builtin', '--builtin-locale=C.UTF-8', `--lc-ctype=${characterTypes}`],
    ]);
  // Text search asks the system what a letter is, and not every system has a UTF-8 locale.
  await initdb(process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8').catch(() => initdb('C'));

  const databases = embeddedEnvironments.map((name) => `CREATE DATABASE ${databaseFor(name)}\n`);
  await run(
    'postgres',
    ['--single', '-D', path, '-c', 'exit_on_error=on', 'postgres'],
    databases.join(''),
  );
  renameSync(draft, data);
}
