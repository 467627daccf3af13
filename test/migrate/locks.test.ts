import { describe, expect, test } from 'vitest';
import { failure, Migrating, noTransaction, passGate, patient, until } from './support.js';

async function behindAReader(migration: string) {
  const project = await Migrating.of(migration);
  await project.sql('CREATE TABLE t (n int)');
  const reader = await project.session('BEGIN; SELECT n AS slow_report FROM t');
  return { project, reader };
}

describe.concurrent('DDL behind another transaction', () => {
  test.each([
    ['in a transaction', ''],
    ['outside one', noTransaction],
  ])('%s, lets the app through, names the blocker, and tries again', async (_, directive) => {
    const { project, reader } = await behindAReader(
      `${directive}PREPARE p AS SELECT 1; INSERT INTO t VALUES (1); ALTER TABLE t ADD m int`,
    );
    project.configure({ lockTimeout: '300ms' });
    const run = project.up();
    await until(() =>
      /Blocked by process \d+ \(idle in transaction\).*slow_report/.test(project.said),
    );
    await project.sql('TABLE t');
    await reader.end();
    await run;
    expect(await project.sql('TABLE t')).toEqual([{ n: 1, m: null }]);
  });

  test('gives up in the end, and changes nothing', async () => {
    const { project } = await behindAReader('-- poi:lock-timeout 100ms\nALTER TABLE t ADD m int');
    expect((await failure(project.up())).message).toMatch(
      /after 8 attempts.*slow_report.*Rolled back/s,
    );
    expect(await project.states()).toEqual(['pending']);
  });

  test('tries again after a deadlock', async () => {
    const { project, reader } = await behindAReader(
      `-- poi:lock-timeout 1min\nLOCK u; SELECT ${passGate}; ALTER TABLE t ADD m int`,
    );
    await project.sql('CREATE TABLE u ()');
    const gate = await project.closeGate();
    const run = project.up();
    await project.untilBlocked();
    const reading = reader.query("SET deadlock_timeout = '1min'; TABLE u; COMMIT");
    await until(async () => (await project.waiting()).length === 2);
    await gate.open();
    await reading;
    expect(await run).toEqual(['m1']);
    expect(project.said).toContain('attempt 2 of 8');
  });

  test('the directive sets the limit for its own file alone', async () => {
    const note = "INSERT INTO seen SELECT current_setting('lock_timeout')";
    const project = await Migrating.of(
      `CREATE TABLE seen (s text); ${note}`,
      `-- poi:lock-timeout 30s\n${note}`,
      `${noTransaction}${patient}${note}`,
      `${noTransaction}CREATE INDEX CONCURRENTLY ON seen (s); ${note}`,
    );
    await project.up();
    expect(await project.column('TABLE seen')).toEqual(['2s', '30s', '0', '2s']);
  });

  test('a concurrent build waits as long as it takes', async () => {
    const { project, reader } = await behindAReader(
      '-- poi:lock-timeout 200ms\nCREATE INDEX CONCURRENTLY ON t (n)',
    );
    await reader.query('INSERT INTO t VALUES (1)');
    const run = project.up();
    await until(() => project.said.includes('Waiting for process'));
    await reader.end();
    await run;
    expect(await project.indexes('t')).toEqual(['t_n_idx']);
    expect(project.said).not.toContain('Blocked');
  });

  test('8 runners at once on an empty database apply each file once', async () => {
    const project = await Migrating.of(
      'CREATE TABLE t (n int, updated_at timestamptz); INSERT INTO t VALUES (1)',
      `${noTransaction}INSERT INTO t VALUES (2); CREATE INDEX CONCURRENTLY ON t (n)`,
      'INSERT INTO t VALUES (3)',
    );
    const runs = await Promise.all(Array.from({ length: 8 }, () => project.up({ generate: true })));
    expect(runs.flat()).toEqual(['m1', 'm2', 'm3']);
    expect(await project.column('SELECT n FROM t')).toEqual([1, 2, 3]);
    expect(await project.indexes('t')).toEqual(['t_n_idx']);
  });

  test('a runner says who holds the lock, creates nothing meanwhile, and can be interrupted', async () => {
    const project = await Migrating.of('SELECT 1');
    await project.session("SET application_name = 'deploy-7'; SELECT pg_advisory_lock(7368553, 1)");
    const stop = new AbortController();
    const run = failure(project.up({ signal: stop.signal }));
    await until(() => /another runner holds \(process \d+, deploy-7/.test(project.said));
    expect(await project.states()).toEqual(['pending']);
    stop.abort();
    expect((await run).code).toBe('aborted');
    expect(await project.value("SELECT to_regclass('schema_migrations')")).toBeNull();
  });
});
