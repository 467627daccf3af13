// /dev/full refuses every write, and `ulimit -f` cuts one short, as a disk that fills does.
import { existsSync } from 'node:fs';
import { Writable } from 'node:stream';
import { exportRows } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { until } from '../support/until.js';

const project = await Project.withSchema(
  'CREATE TABLE notes AS SELECT n, md5(n::text) AS body FROM generate_series(1, 45) n',
);
const endless = ['--query', 'select generate_series(1, 1e15::int8)'];
const errorsIn = (stderr: string) => stderr.replace(/^(Environment|Dry run).*\n/gm, '');

describe.runIf(existsSync('/dev/full'))('a device that takes nothing', () => {
  test.each([
    '--help',
    'completion',
    'diagram',
    'migrate status --json',
    'migrate up --dry-run',
    'export notes',
    'export --query "select generate_series(1, 1e15::int8)" --format jsonl',
  ])('poi %s says so in one line', async (words) => {
    const { status, stderr } = await project.shell(`poi ${words} > /dev/full`);
    expect(errorsIn(stderr)).toMatch(/^error: Can't write to standard output.*ENOSPC.*\n$/);
    expect(status).toBe(1);
  });

  test.each(['>', '2>'])('stops no migration half-way, as %s', async (redirect) => {
    const other = await Project.create();
    for (const name of ['a', 'b']) other.migration(name, `CREATE TABLE ${name} ()`);
    expect((await other.shell(`poi migrate up ${redirect} /dev/full`)).status).toBe(1);
    expect(await other.sql('SELECT FROM a, b')).toEqual([]);
  });
});

test.each(['export notes', 'import --help'])(
  'poi %s notices that its last write was cut',
  async (words) => {
    const { status, stderr } = await project.shell(`ulimit -f 1; poi ${words} > cut.txt`);
    expect(errorsIn(stderr)).toMatch(/^error: Can't write to standard output.*EFBIG.*\n$/);
    expect(status).toBe(1);
  },
);

test("a program's stream that fails in its last write fails the export", async () => {
  const output = new Writable({
    write: (chunk, _, done) => setImmediate(done, chunk.includes('45,') ? new Error('EIO') : null),
  });
  await expect(exportRows({ ...project.options, table: 'notes', output })).rejects.toThrow('EIO');
});

test.each(['a.csv', 'a.csv.gz'])('%s stays as it was', async (name) => {
  project.write({ [`${name}.d/${name}`]: 'earlier' });
  const query = 'select md5(n::text) from generate_series(1, 200) n';
  const line = `ulimit -f 1; poi export --query "${query}" -o ${name}.d/${name}`;
  expect(await project.shell(line)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('EFBIG'),
  });
  expect([project.list(`${name}.d`), project.read(`${name}.d/${name}`)]).toEqual([
    [name],
    'earlier',
  ]);
});

test('-o /dev/stdout adds to the file that the shell has opened', async () => {
  await project.shell('echo first > log; poi export --query "select 1 as a" -o /dev/stdout >> log');
  expect(project.read('log')).toMatch(/^first\na\n1\n/);
});

test('new migrations and generated code leave no part of a file', async () => {
  const before = [project.list('migrations'), project.list('autogen/tables')];
  await project.sql('CREATE TABLE later (a int)');
  for (const words of ['migrate new more', 'generate'])
    expect((await project.shell(`ulimit -f 0; poi ${words}`)).status, words).toBe(1);
  expect([project.list('migrations'), project.list('autogen/tables')]).toEqual(before);
  expect(project.list('autogen').join()).not.toContain('.tmp');
});

test('standard input that finds no room says where', async () => {
  project.write({ 'spool/.keep': '', 'in.csv': `n\n${'1\n'.repeat(2000)}` });
  const line = 'ulimit -f 1; poi import - --table notes < in.csv';
  const { status, stderr } = await project.shell(line, { TMPDIR: project.path('spool') });
  expect([status, project.list('spool')]).toEqual([1, ['.keep']]);
  expect(stderr).toMatch(/Can't save the input to a temporary file in .*spool: EFBIG/);
});

test.each(['SIGINT', 'SIGHUP', 'SIGKILL'] as const)(
  '%s leaves no temporary file for long',
  async (signal) => {
    project.write({ [`${signal}/a.csv`]: 'earlier' });
    const running = project.poi('export', ...endless, '-o', `${signal}/a.csv`);
    await until(() => project.list(signal).length === 2);
    running.child.kill(signal);
    expect((await running).status).not.toBe(0);
    expect(project.read(`${signal}/a.csv`)).toBe('earlier');
    if (signal === 'SIGKILL') await project.poi('export', 'notes', '-o', `${signal}/a.csv`);
    expect(project.list(signal)).toEqual(['a.csv']);
  },
);

test.each(['spool', 'missing'])(
  'rows that turn wide arrive in order, with TMPDIR %s',
  async (folder) => {
    project.write({ 'spool/.keep': '' });
    const query =
      "select n, repeat('é', case when n > 60 then 300000 else 1 end) as t from generate_series(1, 130) n";
    await project.poi('export', '--query', query, '-o', 'wide.csv', {
      TMPDIR: project.path(folder),
    });
    const lines = Array.from(
      { length: 130 },
      (_, n) => `${n + 1},${'é'.repeat(n < 60 ? 1 : 300000)}\n`,
    );
    expect(project.read('wide.csv') === `n,t\n${lines.join('')}`).toBe(true);
    expect(project.list('spool')).toEqual(['.keep']);
  },
);
