// A real primary and two streaming standbys, each the embedded server of a project.
import { execFileSync } from 'node:child_process';
import { sql } from 'poi-pg';
import { expect, test, vi } from 'vitest';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { Project } from '../support/project.js';
import { query } from '../support/query.js';
import { Relay } from '../support/relay.js';
import { until } from '../support/until.js';

const data = '.poi/postgres-18';
const [first, second, third] = [new Project(), new Project(), new Project()];
const urlOf = async (project: Project) => (await project.poi('db', 'url')).stdout.trim();

await query(await urlOf(first), 'create table notes (body text)');
await first.poi('db', 'stop');
for (const { dir } of [second, third]) execFileSync('cp', ['-a', first.path('.poi'), dir]);
const url = await urlOf(first);
first.write({
  [`${data}/pg_hba.conf`]: `${first.read(`${data}/pg_hba.conf`)}local replication all trust\n`,
});
const [{ socket }] = await query(
  url,
  "select pg_reload_conf(), current_setting('unix_socket_directories') as socket",
);
for (const standby of [second, third])
  standby.write({
    [`${data}/standby.signal`]: '',
    [`${data}/postgresql.auto.conf`]: `primary_conninfo = 'host=${socket} user=postgres'\n`,
  });
const [replica, other] = [await urlOf(second), await urlOf(third)];

async function pauseReplay(standby: string) {
  await query(standby, 'select pg_wal_replay_pause()');
  await until(
    async () =>
      (await query(standby, 'select pg_get_wal_replay_pause_state() as state'))[0].state ===
      'paused',
  );
}
const resumeReplay = (standby: string) => query(standby, 'select pg_wal_replay_resume()');

const where = sql`select pg_is_in_recovery() as standby, (select count(*)::int from notes) as notes`;
const write = sql`insert into notes values ('a')`;

test('readOnly goes to the standby, and all else to the primary', async () => {
  const db = first.connect({ url, replicas: [replica] });
  await db.execute(write);
  expect(await db.one(where)).toEqual({ standby: false, notes: 1 });
  await vi.waitFor(
    async () => expect(await db.readOnly.one(where)).toEqual({ standby: true, notes: 1 }),
    30_000,
  );
  expect(await db.readOnly.transaction((tx) => tx.one(where))).toMatchObject({ standby: true });
  for await (const row of db.readOnly.stream(where)) expect(row).toMatchObject({ standby: true });
  await expect(db.readOnly.all(write)).rejects.toMatchObject({ sqlState: '25006' });
});

test('prefer-standby finds the standby, and otherwise takes the primary', async () => {
  const hostOf = (each: string) => /@(.*)\//.exec(each)?.[1];
  const isStandby = async (...urls: string[]) => {
    const both = `postgres://postgres@${urls.map(hostOf)}/poi_development?target_session_attrs=prefer-standby`;
    return (await first.connect({ url: both }).one(where)).standby;
  };
  expect([await isStandby(url, replica), await isStandby(url)]).toEqual([true, false]);
});

test('readYourWrites passes over a standby that lags, until it has caught up', async () => {
  const [lagging, careful] = [false, true].map((readYourWrites) =>
    first.connect({ url, replicas: [replica], readYourWrites }),
  );
  await pauseReplay(replica);
  await careful.transaction((tx) => tx.execute(write));
  expect(await lagging.readOnly.one(where)).toEqual({ standby: true, notes: 1 });
  expect(await careful.readOnly.one(where)).toEqual({ standby: false, notes: 2 });

  await resumeReplay(replica);
  await vi.waitFor(
    async () => expect(await careful.readOnly.one(where)).toEqual({ standby: true, notes: 2 }),
    30_000,
  );
});

test.for(['a balancer', 'PgBouncer'])(
  'readYourWrites holds where %s leads to two standbys',
  async (way, { skip }) => {
    skip(way === 'PgBouncer' && poolerAbsent);
    const balanced = (await Relay.to(replica, other)).url;
    const both =
      way === 'PgBouncer'
        ? await poolerFor(balanced, 'pool_mode = transaction\nserver_round_robin = 1')
        : balanced;
    const db = first.connect({ url, replicas: [both], readYourWrites: true });
    await Promise.all([1, 2, 3].map(() => db.readOnly.one(sql`select pg_sleep(0.1)`)));
    await pauseReplay(other);
    await db.execute(write);
    const { notes } = await db.one(where);
    const reads = [
      () => db.readOnly.one(where),
      () => db.readOnly.transaction((tx) => tx.one(where)),
    ];
    let served = 0;
    await until(async () => {
      const rows = await Promise.all([...reads, ...reads].map((read) => read()));
      expect(rows.map((row) => row.notes)).toEqual(rows.map(() => notes));
      served += rows.filter(({ standby }) => standby).length;
      return served > 10;
    });
    await resumeReplay(other);
  },
);

test.each(['pg_current_wal_insert_lsn', 'pg_last_wal_replay_lsn'])(
  'where %s is refused, the primary serves',
  async (name) => {
    await query(
      url,
      `create role ${name.slice(3)} login in role pg_read_all_data, pg_write_all_data; revoke execute on function ${name} from public`,
    );
    const as = (each) =>
      `${each}${each.includes('?') ? '&' : '?'}options=-c%20role%3D${name.slice(3)}`;
    await until(
      async () =>
        (await query(replica, 'select from pg_roles where rolname = $1', [name.slice(3)])).length,
    );
    const db = first.connect({ url: as(url), replicas: [as(replica)], readYourWrites: true });
    expect(await db.readOnly.one(where)).toMatchObject({ standby: true });
    await db.execute(write);
    expect(await db.readOnly.one(where)).toEqual(await db.one(where));
    await query(url, `grant execute on function ${name} to public`);
  },
);

test('with the primary down, only a replica that is known to have caught up serves', async () => {
  const relay = await Relay.to(url);
  let lookups = 0;
  const onQuery = ({ sql: text }) => text.includes('insert_lsn') && lookups++;
  const [current, stale] = [replica, other].map((standby) =>
    first.connect({
      url: relay.url,
      replicas: [standby],
      readYourWrites: true,
      statementTimeout: 1000,
      onQuery,
    }),
  );
  await pauseReplay(other);
  for (const db of [stale, current]) await db.execute(write);
  await until(() => lookups === 2);
  const [{ at, notes }] = await query(
    url,
    'select pg_current_wal_insert_lsn() as at, count(*)::int as notes from notes',
  );
  await query(url, 'select pg_switch_wal()');
  await until(
    async () => (await query(replica, 'select pg_last_wal_replay_lsn() >= $1 as has', [at]))[0].has,
  );

  relay.stall();
  await Promise.all([
    expect(current.execute(write)).rejects.toMatchObject({ outcome: 'unknown' }),
    expect(stale.readOnly.one(where)).rejects.toMatchObject({ code: 'statement_timeout' }),
  ]);
  expect(await current.readOnly.one(where)).toEqual({ standby: true, notes });
  await resumeReplay(other);
});

test('a frozen replica is passed over, though each caller gives up on it by a signal', async () => {
  const relay = await Relay.to(replica);
  relay.stall();
  const db = first.connect({ url, replicas: [relay.url] });
  const read = () => db.readOnly.withSignal(AbortSignal.timeout(300)).one(where);
  await expect(read()).rejects.toMatchObject({ code: 'aborted' });
  await until(() => read().catch(() => false));
});

test('with the standby down, the primary serves, and still refuses writes', async () => {
  const db = first.connect({ url, replicas: [replica] });
  expect(await db.readOnly.one(where)).toMatchObject({ standby: true });
  await second.poi('db', 'stop');
  expect(await db.readOnly.one(where)).toMatchObject({ standby: false });
  await expect(db.readOnly.all(write)).rejects.toMatchObject({ sqlState: '25006' });
});

test('after a promotion, a standby on the old timeline is passed over, however far it had got', async () => {
  const promoted = await urlOf(second);
  await query(promoted, 'select pg_promote()');
  await query(
    url,
    'create table filler as select generate_series(1, 10000); select pg_switch_wal()',
  );
  await until(
    async () => (await query(other, `select from pg_tables where tablename = 'filler'`)).length,
  );
  await query(url, 'create table more as table filler');
  await until(
    async () => (await query(other, `select from pg_tables where tablename = 'more'`)).length,
  );
  const db = first.connect({ url: promoted, replicas: [other], readYourWrites: true });
  await db.execute(write);
  await db.one(where);
  const [read] = await Promise.all([db.readOnly.one(where), db.close()]);
  expect(read).toMatchObject({ standby: false });
});
