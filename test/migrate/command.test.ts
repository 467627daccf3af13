import { describe, expect, test } from 'vitest';
import { Migrating, passGate, patient, until } from './support.js';

describe.concurrent('the command', () => {
  test('--dry-run prints the SQL and changes nothing', async () => {
    const project = await Migrating.of('CREATE TABLE a ();\n');
    const { status, stdout } = await project.poi('migrate', 'up', '--dry-run');
    expect({ status, stdout }).toEqual({
      status: 0,
      stdout: `-- ${project.file(1)} (up)\nCREATE TABLE a ();\n\n`,
    });
    expect(
      await project.value("SELECT count(*)::int FROM pg_tables WHERE schemaname = 'public'"),
    ).toBe(0);
    expect(project.has('autogen')).toBe(false);
  });

  test('--json prints one document, also for a failure', async () => {
    const project = await Migrating.of(
      "DO $$ BEGIN RAISE NOTICE 'hello'; END $$",
      'SELECT\n  nothing',
    );
    const first = await project.poi('migrate', 'up', '--json', '--steps', '1');
    expect(JSON.parse(first.stdout)).toMatchObject({
      environment: 'development',
      migrations: [{ name: 'm1', direction: 'up' }],
    });
    expect(first.stderr).toMatch(/^Environment development, database .*poi_test_.*\nNOTICE: hello/);

    const second = await project.poi('migrate', 'up', '--json', '--no-generate');
    expect(second.status).toBe(1);
    expect(JSON.parse(second.stdout)).toMatchObject({
      error: { code: 'migration_failed', file: project.file(2), line: 2, column: 3 },
    });
  });

  test('status lists the states, and --check fails unless all are applied', async () => {
    const project = await Migrating.of('SELECT 1', 'SELECT 2');
    await project.up({ steps: 1 });
    const behind = await project.poi('migrate', 'status', '--check');
    expect(behind.status).toBe(1);
    expect(behind.stdout).toMatch(
      /^applied +\d+_m1 .* UTC\npending +\d+_m2\n\n1 applied, 1 pending\n$/,
    );
    await project.up();
    expect((await project.poi('migrate', 'status', '--check')).status).toBe(0);
    project.edit(1, '1', '3');
    expect((await project.poi('migrate', 'status', '--check')).status).toBe(1);
  });

  test('several matches go to standard output, and nothing runs', async () => {
    const project = await Migrating.of('SELECT 1', 'SELECT 2');
    expect(await project.poi('migrate', 'up', '--version', 'm[12]')).toMatchObject({
      status: 1,
      stdout: '20250101000001_m1\n20250101000002_m2\n',
    });
    expect((await project.poi('migrate', 'up', '--steps', 'x')).status).toBe(2);
    expect(await project.states()).toEqual(['pending', 'pending']);
  });

  test('in production, down without a terminal needs --yes', async () => {
    const project = await Migrating.of(['SELECT 1', 'SELECT 1']);
    await project.up();
    const refused = await project.poi('migrate', 'down', { APP_ENV: 'production' });
    expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('Pass --yes') });
    expect((await project.poi('migrate', 'down', '--env', 'production', '--yes')).stdout).toContain(
      'Undid',
    );
  });

  test('a long migration shows in a log as plain lines', async () => {
    const project = await Migrating.of(`${patient}SELECT ${passGate}`);
    const gate = await project.closeGate();
    const run = project.poi('migrate', 'up', '--no-generate');
    await until(() => /^\[1\/1\] Applying \d+_m1: .* so far\n/m.test(run.soFar()));
    await gate.open();
    expect((await run).output).not.toMatch(/[^\n\P{Cc}]/u);
  });
});
