import { spawn } from 'node:child_process';
import { cpSync, lutimesSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { commandOf, endProcess } from '../../src/project/embedded/processes.js';
import { atEnd, Project } from '../support/project.js';
import { query } from '../support/query.js';
import {
  embeddedUrl,
  patiently,
  pidFile,
  postmasterOf,
  startedNotice,
} from './support/embedded.js';

// Far beyond the 108 bytes of a socket's path.
const awkwardPath = join(
  mkdtempSync(join(inject('scratch'), 'long-')),
  "Zoë's projects (2026), 100% done",
  'a rather long name with spaces '.repeat(6).trim(),
);
const project = new Project(undefined, awkwardPath);

const notesIn = async (place: Project) =>
  (await query(await embeddedUrl(place), 'SELECT body FROM notes')).map(({ body }) => body);

test('a first start that is killed leaves nothing in the way, in a long path with spaces', async () => {
  const first = project.poi('db', 'start');
  const begun = () => project.has('.poi') && project.list('.poi').join().includes('postgres-18');
  await expect.poll(begun, { ...patiently, interval: 10 }).toBe(true);
  first.child.kill('SIGKILL');
  await first;

  await query(await embeddedUrl(project), "CREATE TABLE notes AS SELECT 'kept' AS body");
  expect(project.list('.poi')).toEqual(['.gitignore', 'postgres-18', 'postgres.log']);
});

test('a server that is killed while it works starts again, with its data', async () => {
  const url = await embeddedUrl(project);
  const busy = query(url, 'DO $$ BEGIN LOOP END LOOP; END $$').catch(() => 'ended');
  const working = "SELECT FROM pg_stat_activity WHERE query LIKE 'DO %' AND state = 'active'";
  await expect.poll(() => query(url, working), patiently).toHaveLength(1);
  await endProcess(postmasterOf(project).pid, 'SIGKILL');

  const outcomes = await Promise.all([project.poi('db', 'start'), project.poi('db', 'start')]);
  expect(outcomes).toMatchObject([{ status: 0 }, { status: 0 }]);
  expect(outcomes.flatMap(({ stderr }) => stderr.match(startedNotice) ?? [])).toHaveLength(1);
  expect(await busy).toBe('ended');
  expect(await notesIn(project)).toEqual(['kept']);
});

test('after a reboot, the process that now has its id is left alone', async () => {
  const { pid, socketFolder } = postmasterOf(project);
  const stalePidFile = project.read(pidFile);
  await endProcess(pid, 'SIGQUIT');
  const stranger = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)']);
  atEnd(() => stranger.kill());
  rmSync(socketFolder, { recursive: true });
  writeFileSync(project.path(pidFile), stalePidFile.replace(/^\d+/, String(stranger.pid)));
  symlinkSync(String(stranger.pid), project.path('.poi/server.lock'));
  lutimesSync(project.path('.poi/server.lock'), 0, 0);

  expect((await project.poi('db', 'stop')).output).toBe('The embedded server is not running.\n');
  expect(await notesIn(project)).toEqual(['kept']);
  expect(commandOf(stranger.pid as number)).toContain('setInterval');
});

test('a server whose socket was cleaned out of /tmp is restarted', async () => {
  const { pid, socketFolder } = postmasterOf(project);
  rmSync(socketFolder, { recursive: true });
  expect(await notesIn(project)).toEqual(['kept']);
  expect(commandOf(pid)).toBe('');
});

test('a copy of a running project gets a server of its own', async () => {
  const original = postmasterOf(project);
  await query(await embeddedUrl(project), 'CHECKPOINT');
  const copy = new Project();
  cpSync(project.path('.poi'), copy.path('.poi'), { recursive: true });

  await query(await embeddedUrl(copy), "UPDATE notes SET body = 'changed'");
  expect(await notesIn(copy)).toEqual(['changed']);
  await copy.poi('db', 'reset', '--all');
  expect(await notesIn(project)).toEqual(['kept']);
  expect(postmasterOf(project)).toEqual(original);
});

test('damaged data is reported with the way out', async () => {
  await project.poi('db', 'stop');
  writeFileSync(project.path('.poi/postgres-18/global/pg_control'), '');
  const { status, stderr } = await project.poi('migrate', 'up');
  expect(stderr).toMatch(/did not start:\n.*pg_control.*`poi db reset --all`/s);
  expect(status).toBe(1);
  expect(await project.poi('db', 'reset', '--all')).toMatchObject({ status: 0 });
  expect(project.has('.poi/postgres-18')).toBe(false);
});
