import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';

export const repository = join(import.meta.dirname, '..', '..');
export const poiBin = join(repository, 'bin', 'poi.js');

export interface Outcome {
  status: number | null;
  stdout: string;
  stderr: string;
  /** Both streams, in the order in which they arrived. */
  output: string;
}

export type Running = Promise<Outcome> & { child: ChildProcess; soFar: () => string };

/** Without whatever could point a test at the developer's own database. */
export function cleanEnvironment(extra: NodeJS.ProcessEnv = {}) {
  const kept = Object.entries(process.env).filter(
    ([name]) => !/^(PG|DATABASE_URL$|APP_ENV$|NODE_ENV$)/.test(name),
  );
  return { ...Object.fromEntries(kept), ...extra };
}

/** Runs Node. It resolves whatever the exit status is. */
export function node(args: string[], cwd: string, env: NodeJS.ProcessEnv = {}): Running {
  return run(process.execPath, args, cwd, env);
}

export function run(program: string, args: string[], cwd: string, env: NodeJS.ProcessEnv): Running {
  const child = spawn(program, args, { cwd, env: cleanEnvironment(env), stdio: 'pipe' });
  const seen = { stdout: '', stderr: '', output: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (chunk) => {
      seen[stream] += chunk;
      seen.output += chunk;
    });
  }
  const done = new Promise<Outcome>((resolve, reject) => {
    child.on('error', reject).on('close', (status) => resolve({ status, ...seen }));
  });
  return Object.assign(done, { child, soFar: () => seen.output });
}
