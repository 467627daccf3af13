// A real primary and a streaming standby, each the embedded server of a project.
import { execFileSync } from 'node:child_process';
import { sql } from 'poi-pg';
import { expect, test, vi } from 'vitest';
import { Project } from '../support/project.js';
import { query } from '../support/query.js';

const data = '.poi/postgres-18';
const [first, second] = [new Project(), new Project()];
const urlOf = async (project: Project) => (await project.poi('db', 'url')).stdout.trim();

await query(await urlOf(first), 'create table notes (body text)');
await first.poi('db', 'stop');
execFileSync('cp', ['-a', first.path('.poi'), second.dir]);
const url = await urlOf(first);
first.write({
  [`${data}/pg_hba.conf`]: `${first.read(`${data}/pg_hba.conf`)}local replication all trust\n`,
});
const [{ socket }] = await query(
  url,
  "select pg_reload_conf(), current_setting('unix_socket_directories') as socket",
);
second.write({
  [`${data}/standby.signal`]: '',
  [`${data}/postgresql.auto.conf`]: `primary_conninfo = 'host=${socket} user=postgres'\n`,
});
const replica = await urlOf(second);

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
  await query(replica, 'select pg_wal_replay_pause()');
  await vi.waitFor(
    async () =>
      expect(await query(replica, 'select pg_get_wal_replay_pause_state() as state')).toEqual([
        { state: 'paused' },
      ]),
    30_000,
  );
  await careful.transaction((tx) => tx.execute(write));
  expect(await lagging.readOnly.one(where)).toEqual({ standby: true, notes: 1 });
  expect(await careful.readOnly.one(where)).toEqual({ standby: false, notes: 2 });

  await query(replica, 'select pg_wal_replay_resume()');
  await vi.waitFor(
    async () => expect(await careful.readOnly.one(where)).toEqual({ standby: true, notes: 2 }),
    30_000,
  );
});

test('with the standby down, the primary serves, and still refuses writes', async () => {
  const db = first.connect({ url, replicas: [replica] });
  expect(await db.readOnly.one(where)).toMatchObject({ standby: true });
  await second.poi('db', 'stop');
  expect(await db.readOnly.one(where)).toMatchObject({ standby: false });
  await expect(db.readOnly.all(write)).rejects.toMatchObject({ sqlState: '25006' });
});
