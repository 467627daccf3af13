// Files that were renumbered or replaced after they ran. None may run twice, and none may be skipped.
import { rmSync } from 'node:fs';
import { baseline, status } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { failure, Migrating, noTransaction } from './support.js';

const log = (word: string) => `INSERT INTO log (word) VALUES ('${word}');`;

/** Makes these the only migrations. A text is SQL if it is empty or has a space, and else a word to log. */
function arrange(project: Migrating, files: Record<string, string>) {
  rmSync(project.path('migrations'), { recursive: true, force: true });
  for (const [stem, text] of Object.entries(files)) {
    project.add({
      [`${stem}.up.sql`]: /^\w+$/.test(text) ? log(text) : text,
      [`${stem}.down.sql`]: log(`undo ${stem}`),
    });
  }
}

async function changed(before: Record<string, string>, after: Record<string, string>) {
  const project = await Migrating.of();
  await project.sql('CREATE TABLE log (id serial, word text)');
  arrange(project, before);
  await project.up();
  await project.sql('TRUNCATE log');
  arrange(project, after);
  return project;
}

const logged = (project: Migrating) => project.column('SELECT word FROM log ORDER BY id');
const records = (project: Migrating) =>
  project.column(`SELECT version || '_' || name FROM schema_migrations ORDER BY applied_order`);
const refused = async (call: Promise<unknown>) => {
  const { code, message } = await failure(call);
  expect(code, message).toBe('migration_conflict');
  return message;
};

describe('a renumbered file', () => {
  test('stops up, shows in status, and repair moves its record', async () => {
    const first =
      'create table acct(id int primary key, cents int); insert into acct values (1, 5);';
    const scale = 'update acct set cents = cents * 100;';
    const project = await changed(
      { '1_a': first, '2_scale': scale },
      { '1_a': first, '3_scale': scale },
    );
    const row = () =>
      project.sql(`SELECT applied_at, applied_order FROM schema_migrations WHERE name = 'scale'`);
    const before = await row();

    const stopped = await project.poi('migrate', 'up', '--json');
    expect([stopped.status, JSON.parse(stopped.stdout).error.code]).toEqual([
      1,
      'migration_conflict',
    ]);
    expect(stopped.stderr).toContain(
      '3_scale.up.sql was renumbered: its SQL was applied as 2_scale',
    );
    const checked = await project.poi('migrate', 'status', '--check');
    expect(checked.status).toBe(1);
    expect(checked.stdout).toMatch(/pending +3_scale +\(conflicts with 2_scale\)/);

    expect(await project.repair({ dryRun: true })).toEqual(['scale accepted']);
    for (const options of [{ dryRun: true }, { version: '3' }, { to: '1' }])
      await refused(project.up(options));
    for (const options of [{}, { version: '2' }, { version: '3' }, { to: '1' }]) {
      await refused(project.down(options));
      await refused(project.redo(options));
    }

    expect((await project.poi('migrate', 'repair')).stdout).toBe(
      '3_scale takes over the record of 2_scale.\n',
    );
    expect(await project.up()).toEqual([]);
    expect(await project.states()).toEqual(['applied', 'applied']);
    expect(await row()).toEqual(before);
    expect(await project.value('SELECT cents FROM acct')).toBe(500);
  });

  test.each([
    ['renamed too', { '1_a': 'a' }, { '2_b': 'a' }, [], ['2_b']],
    ['swapped', { '1_a': 'a', '2_b': 'b' }, { '1_b': 'b', '2_a': 'a' }, [], ['2_a', '1_b']],
    ['swapped, with no names', { 1: 'a', 2: 'b' }, { 1: 'b', 2: 'a' }, [], ['2_', '1_']],
    [
      'shifted by a new one',
      { '1_a': 'a', '2_empty': '', '3_b': 'b' },
      { '1_new': 'new', '2_a': 'a', '3_empty': '', '4_b': 'b' },
      ['new'],
      ['2_a', '3_empty', '4_b', '1_new'],
    ],
    ['beside a new twin', { '1_a': 'x' }, { '2_b': 'x', '3_a': 'x' }, ['x'], ['3_a', '2_b']],
    ['with its twin', { '1_a': 'x', '2_b': 'x' }, { '3_c': 'x', '4_d': 'x' }, [], ['3_c', '4_d']],
  ])('%s', async (_, before, after, runs, recorded) => {
    const project = await changed(before, after);
    await refused(project.up());
    await project.repair({ forget: true });
    await project.up();
    expect(await logged(project)).toEqual(runs);
    expect(await records(project)).toEqual(recorded);
  });

  test('--version moves its record and those in its way, and no other', async () => {
    const project = await changed(
      { '1_a': 'a', '2_b': 'b', '7_c': 'c' },
      { '2_a': 'a', '3_b': 'b', '8_c': 'c' },
    );
    await project.repair({ version: '2_a' });
    expect(await records(project)).toEqual(['2_a', '3_b', '7_c']);
  });

  test('runs again once its record is forgotten by name', async () => {
    const project = await changed({ '1_a': 'a' }, { '2_again': 'a' });
    expect(await refused(project.up())).toContain('repair --forget --version 1_a');
    expect(await project.repair({ forget: true, version: '1_a' })).toEqual(['a forgotten']);
    expect(await project.up()).toEqual(['again']);
  });

  test('takes the version of a missing file only with --forget', async () => {
    const project = await changed({ '1_a': 'a', '2_b': 'b' }, { '2_a': 'a' });
    expect(await refused(project.repair())).toContain('that version was applied as 2_b');
    await refused(baseline(project.options));
    expect(await project.repair({ forget: true })).toEqual(['b forgotten', 'a accepted']);
    expect(await records(project)).toEqual(['2_a']);
  });

  test('that was edited too needs to be named', async () => {
    const project = await changed({ '1_a': 'a' }, { '2_a': `${log('a')} -- why` });
    expect(await refused(project.up())).toContain('repair --version 2_a');
    await refused(project.repair({ forget: true }));
    await project.repair({ version: '2_a' });
    expect(await project.states()).toEqual(['applied']);
  });

  test('does not take the version of one that stopped part-way', async () => {
    const broken = `${noTransaction}${log('b')} SELECT 1 / 0;`;
    const project = await changed({ '1_a': 'a' }, { '1_a': 'a', '2_b': broken });
    await failure(project.up());
    arrange(project, { '2_a': 'a', '3_b': broken });
    await refused(project.up());
    expect((await failure(project.repair())).code).toBe('migration_unfinished');
    arrange(project, { '1_a': 'a', '2_other': `${noTransaction}${log('c')} ${log('d')}` });
    expect(await refused(project.repair())).toContain('stopped part-way as b');
    expect(await logged(project)).toEqual(['b']);
  });
});

describe('a file that shares only its version with a record', () => {
  const replaced = () => changed({ '1_users': 'users' }, { '1_bills': 'bills' });

  test('is no edit, and no command takes it for the recorded one', async () => {
    const project = await replaced();
    const message = await refused(project.up());
    expect(message).toContain('Version 1 was applied as users');
    expect(message).not.toMatch(/redo|repair`/);
    await refused(project.repair());
    await refused(project.repair({ forget: true }));
    await refused(project.down());
    await refused(project.redo({ version: '1' }));
    await refused(baseline(project.options));
    expect((await status({ ...project.options, version: '1' })).migrations).toMatchObject([
      { name: 'users', state: 'missing', conflictsWith: { version: '1', name: 'bills' } },
      { name: 'bills', state: 'pending', conflictsWith: { version: '1', name: 'users' } },
    ]);
    expect(await logged(project)).toEqual([]);
    expect(await records(project)).toEqual(['1_users']);

    arrange(project, { '2_bills': 'bills' });
    expect(await project.up()).toEqual(['bills']);
  });

  test.each(['1', '1_users', 'bills'])('runs after --forget --version %s', async (version) => {
    const project = await replaced();
    expect(await project.repair({ forget: true, version })).toEqual(['users forgotten']);
    expect(await project.up()).toEqual(['bills']);
  });

  test('is accepted by name', async () => {
    const project = await replaced();
    expect(await project.repair({ version: '1_bills' })).toEqual(['bills accepted']);
    expect(await project.states()).toEqual(['applied']);
  });

  test('does not keep a later migration from being undone', async () => {
    const project = await changed({ '1_a': 'a', '2_b': 'b' }, { '1_x': 'x', '2_b': 'b' });
    expect(await project.down()).toEqual(['b']);
  });
});

describe('no conflict', () => {
  test.each([
    ['a second file with the same SQL', { '1_a': 'x' }, { '1_a': 'x', '2_a': 'x' }, ['a']],
    ['an older release', { '1_a': 'x', '2_a': 'x', '3_c': 'c' }, { '1_a': 'x' }, []],
    [
      'another empty file',
      { '1_a': '', '2_b': '-- none' },
      { '3_c': '', '4_d': '-- none' },
      ['c', 'd'],
    ],
    ['another spelling of the version', { '1_a': 'a' }, { '001_b': 'a' }, []],
  ])('%s', async (_, before, after, runs) => {
    expect(await (await changed(before, after)).up()).toEqual(runs);
  });

  test('a file that is renamed, and edited after the next up', async () => {
    const project = await changed({ '1_a': 'a' }, { '1_b': 'a' });
    await project.up({ dryRun: true });
    expect(await records(project)).toEqual(['1_a']);
    await project.up();
    arrange(project, { '1_b': 'edited' });
    expect(await project.states()).toEqual(['edited']);
  });

  test('a repeatable migration under a new name', async () => {
    const project = await Migrating.holding({ 'R__a.sql': 'SELECT 1' });
    await project.up();
    rmSync(project.path('migrations/R__a.sql'));
    expect(await project.add({ 'R__b.sql': 'SELECT 1' }).up()).toEqual(['b']);
  });
});
