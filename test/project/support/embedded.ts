import { expect } from 'vitest';
import type { Project } from '../../support/project.js';

export const startedNotice = /Started the embedded PostgreSQL server.*`poi db stop`/g;

export async function embeddedUrl(project: Project, ...args: string[]) {
  const outcome = await project.poi('db', 'url', ...args);
  expect(outcome).toMatchObject({ status: 0 });
  return outcome.stdout.trim();
}

export const pidFile = '.poi/postgres-18/postmaster.pid';

export function postmasterOf(project: Project) {
  const lines = project.read(pidFile).split('\n');
  return { pid: Number(lines[0]), socketFolder: lines[4] as string };
}

/** For `expect.poll`: a limit against a hang, and no measure of speed. */
export const patiently = { timeout: 60_000 };
