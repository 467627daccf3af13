import { execFileSync } from 'node:child_process';
import { up } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { node, poiBin } from '../support/command.js';
import { Project } from '../support/project.js';
import { brief, onTestServer, projectOf, verifyOnTestServer, withMigrations } from './support.js';

const users: [string, string] = ['create table users (id int, email text)', 'drop table users'];
const index: [string, string] = ['\ncreate index by_email on users (email);', ''];
const scratch = () => ['--scratch-url', onTestServer().scratchUrl];

test('it prints each finding with its place and the safe way, and exits with 1', async () => {
  const { status, stdout, stderr } = await projectOf(users, index).poi(
    'migrate',
    'verify',
    ...scratch(),
  );
  expect(stdout.replace(/PostgreSQL \S+:/, 'PostgreSQL N:')).toMatchInlineSnapshot(`
    "migrations/20250101000002_m2.up.sql:2: index-build
      2 | create index by_email on users (email);
      - builds an index on users while writes of users are blocked
      Use CREATE INDEX CONCURRENTLY, in a migration of its own.

    migrations/20250101000002_m2.down.sql:1: down-differs
      - down leaves index by_email behind
      Have the down restore the schema as the up found it. Or accept what is left with \`-- poi:allow down-differs\` in the down.

    Verified 2 migrations on PostgreSQL N: 2 findings. Downs: 1 sound, 1 faulty.
    "
  `);
  expect(stderr).toContain('[1/2] Replaying 20250101000001_m1');
  expect(status).toBe(1);
});

test('it shows every line of a statement, and says that --env is of no use', async () => {
  const project = projectOf(users[0], 'alter table users\n  add unique (email);\nselect 1');
  const { stdout, stderr } = await project.poi(
    'migrate',
    'verify',
    '--env',
    'production',
    '-y',
    ...scratch(),
  );
  expect(stdout).toContain('  1 | alter table users\n  2 |   add unique (email);\n  - builds');
  expect(stderr).toContain('--env has no effect');
});

test.each([
  ['--version', 'zzzz', 'No migration matches'],
  ['--since', 'main', 'needs a git repository'],
])('%s %s is wrong usage, and no finding', async (flag, value, message) => {
  const project = projectOf(users).write({ '.git': 'gitdir: absent' });
  expect(await project.poi('migrate', 'verify', flag, value)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

test('--json gives one document', async () => {
  const project = projectOf(users, index);
  const { stdout } = await project.poi(
    'migrate',
    'verify',
    '--json',
    '--version',
    'm2',
    ...scratch(),
  );
  const identity = { version: '20250101000002', name: 'm2' };
  const file = 'migrations/20250101000002_m2.up.sql';
  const locks = [{ table: 'users', mode: 'SHARE', blocks: 'writes', line: 2 }];
  expect(JSON.parse(stdout)).toEqual({
    ok: false,
    scratchVersion: expect.stringMatching(/^1\d/),
    migrations: [{ ...identity, file, down: 'faulty', locks }],
    findings: [
      {
        rule: 'index-build',
        ...identity,
        file,
        line: 2,
        sql: 'create index by_email on users (email);',
        message: 'builds an index on users while writes of users are blocked',
        advice: 'Use CREATE INDEX CONCURRENTLY, in a migration of its own.',
        locks,
        allowed: false,
      },
      expect.objectContaining({ rule: 'down-differs', sql: null, locks: [] }),
    ],
  });
});

test("--github gives annotations from the checkout's root, in which names stay text", async () => {
  const project = projectOf().write({
    'db, 1/poi.config.json': '{}',
    'db, 1/migrations/1_a.up.sql': 'create table "50%\n::stop-commands::x" ()',
    'db, 1/migrations/1_a.down.sql': '',
  });
  const { stdout } = await node(
    [poiBin, 'migrate', 'verify', '--github', ...scratch()],
    project.path('db, 1'),
    {
      GITHUB_WORKSPACE: project.dir,
    },
  );
  const [annotation, ...rest] = stdout.trim().split('\n');
  expect(annotation).toMatch(
    /^::error file=db%2C 1\/migrations\/1_a.down.sql,line=1,title=down-differs::.*%0A- down leaves table 50%25 ::stop-commands::x behind%0A/,
  );
  expect(rest).toEqual([expect.stringMatching(/^Verified 1 migration/)]);
});

test('poi:allow accepts a finding for one statement, and `up` takes the file', async () => {
  const project = withMigrations(
    await Project.create(),
    users[0],
    `-- poi:allow index-build the table is small
     create index on users (id);
     create index on users (email);
     alter table users alter id type bigint; -- poi:allow table-rewrite, change-type
     alter table users
       -- poi:allow drop-column
       drop email;
     -- poi:allow drop-table
     select 1;`,
  );
  const messages: string[] = [];
  const { findings, ok } = await verifyOnTestServer(project, {
    onEvent: (event) => event.type === 'warning' && messages.push(event.message),
  });
  expect(findings.map(brief)).toEqual([
    'm2:2 index-build allowed',
    'm2:3 index-build',
    'm2:4 table-rewrite allowed',
    'm2:4 change-type allowed',
    'm2:5 drop-column allowed',
  ]);
  expect(ok).toBe(false);
  expect(messages).toEqual([expect.stringContaining('m2.up.sql:8 allows drop-table')]);
  expect((await up({ ...project.options, generate: false })).migrations).toHaveLength(2);
});

test('it exits with 0 once every finding is allowed', async () => {
  const project = projectOf(users[0], `-- poi:allow index-build${index[0]}`);
  const { status, stdout } = await project.poi('migrate', 'verify', ...scratch());
  expect(stdout).toContain('no findings, 1 allowed. Downs: 2 absent.');
  expect(status).toBe(0);
});

test.each([
  ['index-biuld', 'Did you mean "index-build"?'],
  ['drop-table, up-fails', 'There is no rule "up-fails" to allow.'],
  ['', 'poi:allow needs a rule.'],
])('poi:allow %j is an error', async (rule, message) => {
  const project = withMigrations(await Project.create(), `-- poi:allow ${rule}\nselect 1`);
  const refusal = { code: 'migration_invalid', message: expect.stringContaining(message) };
  await expect(up(project.options)).rejects.toMatchObject(refusal);
  await expect(verifyOnTestServer(project)).rejects.toMatchObject(refusal);
});

test('a password is shown nowhere', async () => {
  const project = projectOf("create table t (); alter role nobody_at_all password 'hunter2' oops");
  const { output } = await project.poi('migrate', 'verify', '--json', ...scratch());
  expect(output).toContain('up-fails');
  expect(output).not.toContain('hunter2');
});

test('--since takes what this branch has added or edited, committed or not', async () => {
  const project = projectOf(users, index, ['select 3', '']);
  const git = (...words: string[]) =>
    execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...words], {
      cwd: project.dir,
      stdio: 'pipe',
    });
  const commit = () => {
    git('add', 'migrations');
    git('commit', '--no-gpg-sign', '--no-verify', '-m', 'more');
  };
  const chosen = async (since: string) =>
    (await verifyOnTestServer(project, { since })).migrations.map(({ name }) => name);
  git('init', '-b', 'trunk');
  commit();
  git('branch', 'feature');
  project.write({ 'migrations/20250101000002_m2.down.sql': 'drop index by_email' });
  commit();
  git('checkout', 'feature');
  expect(await chosen('trunk')).toEqual([]);

  project.migration('committed', 'select 4', '');
  commit();
  project.migration('untracked', 'select 5', '');
  project.write({ 'migrations/20250101000003_m3.down.sql': '-- edited' });
  expect(await chosen('trunk')).toEqual(['m3', 'committed', 'untracked']);

  // As git sets it for a hook in a linked worktree.
  const inHook = { GIT_DIR: project.path('.git') };
  const flags = ['--json', '--since', 'trunk', ...scratch()];
  const { stdout } = await project.poi('migrate', 'verify', ...flags, inHook);
  expect(JSON.parse(stdout).migrations).toHaveLength(3);

  const { status, stderr } = await project.poi('migrate', 'verify', '--since', 'origin/none');
  expect(stderr).toContain(`git can't find "origin/none"`);
  expect(status).toBe(2);
});

test('a project without a migrations folder does not pass', async () => {
  await expect(verifyOnTestServer(projectOf())).rejects.toMatchObject({ code: 'file_access' });
});
