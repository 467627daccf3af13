import { renameSync, rmSync } from 'node:fs';
import { type DevOptions, dev } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { atEnd } from '../support/project.js';
import { failure, Migrating, until } from './support.js';

const scaffolds = {
  up: '-- Write the SQL for this change here.\n',
  down: '-- Write the SQL that undoes this change here.\n',
};

/** Runs `dev` in this process. `after` makes a change, and returns what `dev` then did. */
async function watching(project: Migrating, options: DevOptions = {}) {
  const controller = new AbortController();
  const log: string[] = [];
  const running = dev({
    ...project.options,
    signal: controller.signal,
    onEvent(event) {
      if (event.type === 'finished') log.push(`${event.direction} ${event.name}`);
      if ('message' in event && /^Wrote/.test(event.message)) log.push('wrote');
    },
    onError: (error) => log.push(String(error)),
    onIdle: () => log.push('idle'),
    ...options,
    onGenerated(generated) {
      log.push('generated');
      options.onGenerated?.(generated);
    },
  });
  atEnd(() => {
    controller.abort();
    return running;
  });
  const after = async (change: () => unknown) => {
    await change();
    await until(() => log.includes('idle'));
    return log.splice(0, log.indexOf('idle') + 1).slice(0, -1);
  };
  return { after, first: await after(() => {}) };
}

test('it follows saves, renames and deletions, and outlives errors and a lost connection', async () => {
  const project = await Migrating.of();
  const { after } = await watching(project);
  const save = (up: string, down: string) => () => {
    project.add({ '.tmp': up, '1_notes.down.sql': down });
    renameSync(project.path('migrations/.tmp'), project.path('migrations/1_notes.up.sql'));
  };
  const redone = ['down notes', 'up notes', 'generated'];

  expect(await after(save(scaffolds.up, scaffolds.down))).toEqual([]);
  expect(await after(save('CREATE TABLE notes (a int)', 'DROP TABLE notes'))).toEqual(
    redone.slice(1),
  );
  expect(await after(save('CREATE TABLE memos (b int)', 'DROP TABLE memos'))).toEqual(redone);
  expect(await after(save('CREATE TABLE memos (b', 'DROP TABLE memos'))).toEqual([
    'down notes',
    expect.stringContaining('syntax error'),
  ]);
  expect(project.has('autogen/tables/Memo.ts')).toBe(true);
  expect(await after(save('CREATE TABLE memos (c int)', 'DROP TABLE memos'))).toEqual(
    redone.slice(1),
  );

  expect(await after(() => project.write({ 'queries/all.sql': 'SELECT c FROM memos' }))).toEqual([
    'generated',
  ]);
  expect(project.has('autogen/queries/all.ts')).toBe(true);

  await project.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid()`);
  expect(await after(save('CREATE TABLE memos (c text)', 'DROP TABLE memos'))).toEqual(redone);

  const rename = (end: string) =>
    renameSync(
      project.path(`migrations/1_notes.${end}.sql`),
      project.path(`migrations/2_memos.${end}.sql`),
    );
  expect(await after(() => ['up', 'down'].map(rename))).toEqual([
    'down notes',
    'up memos',
    'generated',
  ]);
  const remove = (end: string) => rmSync(project.path(`migrations/2_memos.${end}.sql`));
  expect(await after(() => ['up', 'down'].map(remove))).toEqual(['down memos', 'generated']);
  expect(await project.tables()).toEqual([]);
});

test('it asks, without the lock, before it undoes what it did not apply', async () => {
  const project = await Migrating.of(['CREATE TABLE a (n int)', 'DROP TABLE a']);
  await project.up();
  const answers = [false, true];
  const { after } = await watching(project, {
    yes: async () => {
      await project.sql('SELECT pg_advisory_xact_lock(7368553, 1)');
      return answers.shift() ?? expect.unreachable('It asked about its own migration.');
    },
  });
  expect(await after(() => project.edit(1, 'n int', 'm int'))).toEqual([
    expect.stringContaining('not confirmed'),
  ]);
  for (const type of ['text', 'date'])
    expect(
      await after(() => project.write({ [project.file(1)]: `CREATE TABLE a (m ${type})` })),
    ).toEqual(['down m1', 'up m1', 'generated']);
});

test('it writes the down after the types, and undoes an up that was saved again before that', async () => {
  const project = await Migrating.of(['CREATE TABLE a (n int)', scaffolds.down]);
  const edits = ['c', undefined];
  const { first, after } = await watching(project, {
    onGenerated() {
      const table = edits.pop();
      if (table) project.write({ [project.file(1)]: `CREATE TABLE ${table} (n int)` });
    },
  });
  expect(first).toEqual(['up m1', 'generated', 'wrote']);
  expect(await after(() => project.edit(1, ' a ', ' b '))).toEqual([
    'down m1',
    'up m1',
    'generated',
  ]);
  expect(await after(() => {})).toEqual(['down m1', 'up m1', 'generated', 'wrote']);
  expect(await project.tables()).toEqual(['c']);
  expect(project.read(project.file(1).replace('.up.', '.down.'))).toMatch(/drop table c;/i);
  // Had its own write woken it, that round would come first.
  expect(await after(() => project.write({ 'queries/one.sql': 'SELECT 1 AS n' }))).toEqual([
    'generated',
  ]);
});

test('the command ends with 0 on Ctrl-C, and refuses production', async () => {
  const project = await Migrating.of('SELECT 1 / 0');
  const running = project.poi('dev');
  await until(() => running.soFar().includes('Watching'));
  running.child.kill('SIGINT');
  expect(await running).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('division by zero'),
  });
  expect((await failure(dev({ ...project.options, env: 'production' }))).message).toContain(
    'production',
  );
});
