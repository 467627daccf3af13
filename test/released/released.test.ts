// What was written against a release, or stored by it, must work with this build.
// If a test here fails, change the code and not the fixture: see docs/architecture.md.
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { Outcome } from '../support/command.js';
import { atEnd, createDatabase, Project } from '../support/project.js';
import { openClient, query } from '../support/query.js';
import { fixture } from '../support/samples.js';
import { until } from '../support/until.js';
import { describeEmbedded, digestOf, embeddedPaths, filesIn } from './stored.js';
import { missingFrom } from './surface.js';

const digests = {
  // Commit c8e8ed3.
  '0.1.0': '2b6cecd417641f1ce952e26d81685b75b3a852fe258c34304ad09e8e4bc32ba0',
};

test('every fixture has a digest', () => {
  const folders = readdirSync(fixture('released')).filter((name) => !name.startsWith('.'));
  expect(folders.sort()).toEqual(Object.keys(digests).sort());
});

describe.concurrent.each(Object.entries(digests))('release %s', (release, digest) => {
  const folder = fixture(`released/${release}`);
  const read = (file: string) => readFileSync(join(folder, file), 'utf8');

  /** A copy of the project, with a copy of its database. */
  async function restore() {
    const project = new Project(await createDatabase());
    cpSync(join(folder, 'project'), project.dir, { recursive: true });
    await project.sql(read('database.sql'));
    return project;
  }

  test('the fixture is as the release left it', () => {
    expect(digestOf(folder), `Undo the change to test/fixtures/released/${release}`).toBe(digest);
  });

  test('the program compiles and runs with the generated code of the release', async () => {
    await expectWorkingProgram(await restore());
  });

  test('regenerating keeps every name, the models and the program', async () => {
    const project = await restore();
    await succeeding(project.poi('generate'));
    expect(filesIn(project.path('models'))).toEqual(filesIn(join(folder, 'project/models')));
    expect(namesIn(JSON.parse(project.read('autogen/manifest.json')))).toEqual(
      expect.arrayContaining(namesIn(JSON.parse(read('project/autogen/manifest.json')))),
    );
    await expectWorkingProgram(project);
  });

  test('every export, member, error code, command, flag and setting is still there', async () => {
    const project = await restore();
    await succeeding(project.poi('generate'));
    expect(await missingFrom(project.dir, read('surface.txt'))).toEqual([]);
  });

  test('the program that uses poi-pg/migrate runs', async () => {
    const project = await restore();
    expect(await succeeding(project.script(`import './app/tooling.js';`))).toMatch(/^Ran [1-9]/m);
  });

  test('the command resumes the unfinished migration under the same lock', async () => {
    const project = await restore();
    const history = () => project.sql('SELECT * FROM schema_migrations ORDER BY applied_order');
    const stored = await history();

    // --yes and --no-generate are accepted by every migrate command, though help hides them.
    const flags = ['--json', '--yes', '--no-generate'];
    const status = await project.poi('migrate', 'status', '--check', ...flags);
    const { upToDate, migrations } = JSON.parse(status.stdout);
    expect([status.status, upToDate]).toEqual([1, false]);
    const unsettled = migrations.filter(({ state }) => state !== 'applied');
    expect(unsettled).toMatchObject([{ state: 'unfinished' }]);
    expect(migrations).toHaveLength(stored.length + 1);

    await project.sql('DELETE FROM coupons WHERE id = 2');
    const olderRunner = await openClient(project.url ?? '');
    atEnd(() => olderRunner.end());
    await olderRunner.query('SELECT pg_advisory_lock(7368553, 1)');
    const up = project.poi('migrate', 'up', '--env', 'staging', { STAGING_URL: project.url });
    await until(() => /waiting/i.test(up.soFar()) || up.child.exitCode !== null);
    expect(await history(), 'It did not wait for the lock').toEqual(stored);
    await olderRunner.query('SELECT pg_advisory_unlock_all()');
    await succeeding(up);

    expect(await history()).toMatchObject([
      ...stored,
      { version: unsettled[0].version, applied_order: stored.length + 1 },
    ]);
    await succeeding(project.poi('migrate', 'status', '--check'));
  });

  test('.poi/ has the same layout, and opens with only what the release put there', async () => {
    const released = JSON.parse(read('embedded.json'));
    const project = new Project();
    const start = async () => (await succeeding(project.poi('db', 'url'))).trim();
    const url = await start();
    expect(await describeEmbedded(project.dir, url)).toEqual({
      paths: expect.arrayContaining(released.paths),
      server: released.server,
    });

    await query(url, 'CREATE TABLE kept AS SELECT 1 AS n');
    await succeeding(project.poi('db', 'stop'));
    for (const path of embeddedPaths(project.dir))
      if (!released.paths.includes(path))
        rmSync(project.path(path), { recursive: true, force: true });
    expect(await query(await start(), 'SELECT n FROM kept')).toEqual([{ n: 1 }]);
  });
});

async function succeeding(running: Promise<Outcome>) {
  const { status, stdout, output } = await running;
  expect(status, output).toBe(0);
  return stdout;
}

async function expectWorkingProgram(project: Project) {
  const [seven, five] = await Promise.all([project.tsc(), project.tsc({}, 'typescript-5')]);
  expect({ seven, five }).toEqual({ seven: '', five: '' });
  const program = await project.script(
    `import './app/main.js'; import { url } from './app/database.js'; console.log(url);`,
  );
  // createTestDatabase leaves its template on the server, for the next run.
  const family = /poi_[\da-f]{8}_/.exec(program.stdout)?.[0];
  const templates = 'SELECT datname FROM pg_database WHERE starts_with(datname, $1)';
  for (const { datname } of await project.sql(templates, [family]))
    await project.sql(`DROP DATABASE ${datname} WITH (FORCE)`);
  expect(program.status, program.output).toBe(0);
  expect(program.stdout).toMatch(/^Ran [1-9]/m);
}

/** Each name in a manifest, with what it stands for. */
function namesIn(value: unknown, owner = ''): string[] {
  if (typeof value !== 'object' || value === null) return [];
  const path = 'of' in value ? `${owner} ${value.of}` : owner;
  const inner = Object.values(value).flatMap((item) => namesIn(item, path));
  return 'name' in value ? [`${path}: ${value.name}`, ...inner] : inner;
}
