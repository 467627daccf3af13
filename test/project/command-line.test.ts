import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { node, poiBin, repository } from '../support/command.js';
import { Project } from '../support/project.js';
import { secret } from './support/session.js';

let project: Project;
beforeAll(async () => {
  project = await Project.create();
  project.migration('notes', 'CREATE TABLE notes ()');
});

describe('wrong usage ends with 2, and does nothing', () => {
  test.concurrent.for([
    ['', 'poi needs a command'],
    ['migrate', '`poi migrate` needs a command'],
    ['migrate stauts', 'There is no such command. Did you mean "status"?'],
    ['migrate new', 'An argument is missing'],
    ['migrate up --dry-rum', 'This command has no --dry-rum.'],
    ['migrate up --dry-run=yes', '--dry-run takes no value'],
    ['migrate up -- --dry-run', 'nothing after "--"'],
    ['migrate up --env', '--env needs a value'],
    ['migrate up --no-env', 'There is no --no-env'],
    ['migrate up --env a --env b', '--env was given more than once'],
    ['migrate up --wait soon', '--wait takes a duration'],
    ['migrate down 2', 'Unknown argument: 2'],
    [`migrate up postgres://u:'${secret}@h/d`, 'A URL goes after --database-url'],
    [`migrate up --url=postgres://u:${secret}@h/d`, 'This command has no --url.'],
  ] as const)('poi %s', async ([line, message], { expect }) => {
    const { status, stdout, stderr } = await project.poi(...line.split(' ').filter(Boolean));
    expect(stderr).toContain(message);
    expect(stderr).not.toContain(secret);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(await project.sql("SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  });

  test('and under --json is a JSON document too', async () => {
    const { status, stdout } = await project.poi('migrate', 'up', '--json', '--bogus');
    expect(JSON.parse(stdout)).toMatchObject({ error: { code: 'usage' } });
    expect(status).toBe(2);
  });
});

describe('a run', () => {
  test('that finds something ends with 1, with its result on standard output', async () => {
    const { status, stdout, stderr } = await project.poi('migrate', 'status', '--check');
    expect(stdout).toMatch(/^pending +\d+_notes/);
    expect(stderr).toMatch(/^Environment development, database \S+\n$/);
    expect(status).toBe(1);
  });

  test('goes to its end when its reader has left', async () => {
    const running = project.poi('migrate', 'up');
    running.child.stdout?.destroy();
    expect((await running).status).toBe(0);
    expect(project.has('models/Note.ts')).toBe(true);
  });

  test('under --json prints one document, and nothing else', async () => {
    const { status, stdout } = await project.poi('migrate', 'status', '--check', '--json');
    expect(JSON.parse(stdout)).toMatchObject({ environment: 'development', upToDate: true });
    expect(status).toBe(0);
  });

  test('that fails ends with 1, and shows no password from its SQL', async () => {
    project.migration('role', `ALTER ROLE poi_absent PASSWORD '${secret}' oops`);
    const plain = await project.poi('migrate', 'up');
    expect(plain).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('error: '),
    });
    const json = await project.poi('migrate', 'up', '--json');
    expect(JSON.parse(json.stdout).error.code).toBe('migration_failed');
    expect(plain.output + json.output).not.toContain(secret);
  });
});

test('colour is for a terminal, unless NO_COLOR is set', async () => {
  const asTerminal = ['--import', 'data:text/javascript,process.stderr.isTTY=true'];
  const complaint = async (flags: string[], NO_COLOR: string) =>
    (await node([...flags, poiBin], project.dir, { TERM: 'xterm', NO_COLOR })).stderr;
  expect(await complaint(asTerminal, '')).toContain('\x1b[31merror:');
  expect(await complaint(asTerminal, '1')).toMatch(/^error: /);
  expect(await complaint([], '')).toMatch(/^error: /);
});

test.each(['version', '--version'])('poi %s prints the version of the package', async (word) => {
  const { version } = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'));
  expect(await project.poi(word)).toMatchObject({ status: 0, output: `${version}\n` });
});

test('every command has help with an example of itself', async () => {
  const visit = async (words: string[]): Promise<string[]> => {
    const name = ['poi', ...words].join(' ');
    const { status, stdout, stderr } = await project.poi(...words, '--help');
    expect({ name, status, stderr }).toEqual({ name, status: 0, stderr: '' });
    expect(stdout.split('\nExamples:\n')[1], name).toContain(name);
    const listing = /\nCommands:\n(.*?)\n\n/s.exec(stdout)?.[1] ?? '';
    const members = [...listing.matchAll(new RegExp(`^  ${name} ([\\w-]+)`, 'gm'))];
    const below = await Promise.all(members.map(([, member = '']) => visit([...words, member])));
    return [name, ...below.flat()];
  };
  expect(await visit([])).toEqual(expect.arrayContaining(['poi migrate up', 'poi db reset']));
});

const hasBash4 = spawnSync('bash', ['-c', 'type mapfile']).status === 0;

test.skipIf(!hasBash4)('the completion script completes commands and flags in bash', () => {
  const script = `
    poi() { "$NODE" "$POI" "$@"; }
    eval "$(poi completion)"
    offer() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _poi_yargs_completions; echo "\${COMPREPLY[*]}"; }
    offer poi migrate re
    offer poi db reset --a
    offer poi migrate verify --y
    offer poi export --format j`;
  const env = { PATH: process.env.PATH, SHELL: 'bash', NODE: process.execPath, POI: poiBin };
  const { stdout } = spawnSync('bash', ['-c', script], { cwd: project.dir, env, encoding: 'utf8' });
  expect(stdout).toBe('redo repair\n--all\n\njsonl\n');
});
