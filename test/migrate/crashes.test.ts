import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { node } from '../support/command.js';
import { openClient, query } from '../support/query.js';
import { Migrating, noTransaction, passGate, patient, until } from './support.js';

const stuck = `${patient}CREATE TABLE half (); SELECT ${passGate};`;

test.each(['SIGINT', 'SIGTERM'] as const)(
  '%s cancels the statement on the server',
  async (signal) => {
    const project = await Migrating.of('CREATE TABLE whole ()', stuck);
    await project.closeGate();
    const run = project.poi('migrate', 'up', '--no-generate');
    await project.untilBlocked();
    run.child.kill(signal);

    const { status, stderr } = await run;
    expect(status).toBe(1);
    expect(stderr).toMatch(/Interrupted.\nRolled back. 1 migration before it stays applied/);
    expect(await project.waiting()).toEqual([]);
    expect(await project.tables()).toEqual(['whole']);
    expect(await project.states()).toEqual(['applied', 'pending']);
  },
);

test('the server gives up the statement and the lock of a runner that was killed', async () => {
  const project = await Migrating.of(stuck);
  await project.closeGate();
  const run = project.poi('migrate', 'up');
  await project.untilBlocked();
  run.child.kill('SIGKILL');
  await run;
  project.edit(1, passGate, '1');
  expect(await project.up()).toEqual(['m1']);
});

test('after SIGKILL at 50 seeded moments, history and schema agree', {
  timeout: 300_000,
}, async () => {
  const project = await Migrating.of('CREATE TABLE log (n int, part int)');
  await project.up();
  let last = 1;
  const addMigration = () => {
    const n = ++last;
    const log = (part: number) => `INSERT INTO log VALUES (${n}, ${part}); SELECT pg_sleep(0.004);`;
    const table = `CREATE TABLE t${n} (n int);`;
    const kinds = [
      `${log(1)} ${table} CREATE INDEX ON t${n} (n); ${log(2)}`,
      `BEGIN; ${log(1)} ${table} COMMIT; BEGIN; CREATE INDEX ON t${n} (n); ${log(2)} COMMIT;`,
      `${noTransaction}${log(1)} ${table} CREATE INDEX CONCURRENTLY ON t${n} (n); VACUUM t${n}; ${log(2)}`,
    ];
    project.migration(`m${n}`, kinds[n % 3] ?? '');
  };
  const mustAgree = async () => {
    // The lock is free once the server has ended the dead runner's session.
    await project.sql('SELECT pg_advisory_lock(7368553, 1)');
    const states = await project.states();
    const built = await project.sql(`SELECT to_regclass('t' || n) IS NOT NULL AS "table",
        ARRAY(SELECT part FROM log WHERE log.n = each.n ORDER BY 1) AS parts,
        ARRAY(SELECT indisvalid FROM pg_index WHERE indrelid = to_regclass('t' || n)) AS indexes
      FROM generate_series(2, ${last}) each (n) ORDER BY n`);
    const expected = {
      applied: { table: true, parts: [1, 2], indexes: [true] },
      pending: { table: false, parts: [], indexes: [] },
    };
    expect(built).toEqual(
      states
        .slice(1)
        .map((state) =>
          state === 'unfinished' ? expect.anything() : expected[state as 'applied'],
        ),
    );
    return states;
  };

  // Each runner starts while the one before it is at work, and then waits for its turn.
  project.write({
    'run.js': `import { up } from 'poi-pg/migrate';
      process.stdin.once('data', () => up({ generate: false, onEvent: ({ type }) => console.log(type) }));`,
  });
  const launch = () => node(['run.js'], project.dir, project.env);
  let next = launch();
  let pending = 0;
  for (const delay of fc.sample(fc.noBias(fc.nat(80)), { seed: 50, numRuns: 50 })) {
    for (; pending < 8; pending++) addMigration();
    const run = next;
    const started = new Promise((resolve) =>
      run.child.stdout?.on('data', () => run.soFar().includes('started') && resolve(undefined)),
    );
    run.child.stdin?.write('go');
    next = launch();
    await Promise.race([started, run]);
    await sleep(delay);
    run.child.kill('SIGKILL');
    expect((await run).stderr).toBe('');
    pending = (await mustAgree()).filter((state) => state === 'pending').length;
  }
  next.child.kill('SIGKILL');
  await project.up();
  expect(new Set(await mustAgree())).toEqual(new Set(['applied']));
});

test('a server that is killed mid-file comes back without that file', async () => {
  const project = new Migrating();
  project.migration('whole', 'CREATE TABLE whole ()');
  project.migration('stuck', stuck);
  const url = (await project.poi('db', 'url')).stdout.trim();
  const keeper = await openClient(url);
  await keeper.query('SELECT pg_advisory_lock(7)');
  const [{ pids }] = await query(url, "SELECT pg_read_file('postmaster.pid') AS pids");

  const run = project.poi('migrate', 'up', '--no-generate');
  const waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'advisory'";
  const { pid: backend } = await until(async () => (await query(url, waiting))[0]);
  const postmaster = Number.parseInt(pids, 10);
  process.kill(backend, 'SIGSTOP');
  for (const pid of [postmaster, backend]) process.kill(pid, 'SIGKILL');

  const { status, stderr } = await run;
  expect(status).toBe(1);
  expect(stderr).toMatch(/was lost.*whole or not at all/s);
  await keeper.end();
  const again = await project.poi('migrate', 'up', '--no-generate');
  expect(again.stdout).toMatch(/^Applied \d+_stuck \(.*\)\n$/);
  expect(await query(url, 'SELECT FROM whole, half')).toEqual([]);
});
