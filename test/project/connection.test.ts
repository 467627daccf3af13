import { chmodSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { Project } from '../support/project.js';
import { patiently } from './support/embedded.js';
import { refusingPort, silentPort } from './support/network.js';
import { OwnServer } from './support/own-server.js';
import { refusal, secret, session } from './support/session.js';
import { isolateVariables, setVariables } from './support/variables.js';

isolateVariables();

const password = `${secret}:/@?#& é\\`;
let server: OwnServer;
let address: string;
const url = (database = 'postgres', user = 'app') =>
  `postgres://${user}:${encodeURIComponent(password)}@${address}/${database}`;

beforeAll(async () => {
  server = await OwnServer.create([
    'local all all scram-sha-256',
    'host all all samehost scram-sha-256',
  ]);
  await server.start();
  address = `127.0.0.1:${server.port}`;
  await server.sql(`CREATE ROLE app LOGIN PASSWORD '${password}';
    CREATE ROLE maker LOGIN CREATEDB PASSWORD '${password}';
    REVOKE CONNECT ON DATABASE poi_test FROM PUBLIC`);
});

describe('logging in', () => {
  test('with special characters in the password, however it is written', async () => {
    for (const text of [
      url(),
      `postgres://app:${password}@${address}/postgres`,
      `postgres://${address}/postgres?user=app&password=${encodeURIComponent(password)}`,
      `host=127.0.0.1 port=${server.port} dbname=postgres user=app password='${password}\\'`,
    ]) {
      expect(await session(text)).toMatchObject({ role: 'app', socket: false, application: 'poi' });
    }
  });

  test('over a socket, with options', async () => {
    const query = `host=${server.socketFolder}&port=${server.port}&options=-c%20work_mem%3D7MB`;
    expect(await session(`postgres://app:${password}@/postgres?${query}`)).toMatchObject({
      socket: true,
      memory: '7MB',
    });
  });

  test('from PG* variables alone', async () => {
    setVariables({
      PGHOST: '127.0.0.1',
      PGPORT: String(server.port),
      PGUSER: 'app',
      PGPASSWORD: password,
      PGDATABASE: 'poi_development',
      PGAPPNAME: 'shop',
    });
    expect(await session()).toMatchObject({
      role: 'app',
      database: 'poi_development',
      application: 'shop',
    });
  });

  test('from the first line of .pgpass that fits, unless others can read the file', async () => {
    const escaped = password.replace(/[:\\]/g, '\\$&');
    const lines = ['# ours', '*:*:*:maker:wrong', `127.0.0.1:${server.port}:*:app:${escaped}`];
    const home = new Project().write({
      '.pgpass': [...lines, `localhost:*:postgres:app:${escaped}`, '*:*:*:*:wrong'].join('\r\n'),
    });
    const bare = `postgres://app@${address}/postgres`;
    setVariables({ HOME: home.path('.pgpass') }); // A home that can't be entered.
    expect(await refusal(bare)).toContain(
      'wants a password for the user "app", and none was given',
    );

    setVariables({ HOME: home.dir });
    chmodSync(home.path('.pgpass'), 0o644);
    expect(await refusal(bare)).toContain('chmod 600');
    chmodSync(home.path('.pgpass'), 0o600);
    expect(await session(bare)).toMatchObject({ role: 'app' });

    setVariables({ HOME: inject('scratch'), PGPASSFILE: home.path('.pgpass') });
    expect(await session(`postgres://app@${server.socket}/postgres`)).toMatchObject({
      socket: true,
    });
  });

  test('to the first of several hosts that serves', async () => {
    const hosts = `127.0.0.1:${await refusingPort()},${server.socket},${address}`;
    const several = url().replace(address, hosts);
    expect(await session(several)).toMatchObject({ socket: true });
    expect(await refusal(`${several}?target_session_attrs=standby`)).toContain('is not standby');
  });
});

describe('the first line of a failure names its cause', () => {
  const cause = async (text: string) => (await refusal(text)).split('\n')[0];

  test('a server that is down', async () => {
    const down = `127.0.0.1:${await refusingPort()}`;
    expect(await cause(url().replace(address, down))).toBe(
      `No server is accepting connections at ${down}.`,
    );
    const empty = mkdtempSync(join(inject('scratch'), 's'));
    expect(await cause(`${url()}?host=${empty}`)).toContain(
      `No server is accepting connections at ${empty}`,
    );
  });

  test('a server that does not answer', async () => {
    const silent = url().replace(address, `127.0.0.1:${await silentPort()}`);
    expect(await cause(`${silent}?connect_timeout=0.2`)).toContain('did not answer in time');
  });

  test('a wrong password', async () => {
    expect(await cause(`postgres://app:${secret}@${address}/postgres`)).toBe(
      `Password authentication failed for the user "app" at ${address}.`,
    );
  });

  test('a missing database', async () => {
    expect(await cause(url('absent'))).toBe(`The database "absent" does not exist at ${address}.`);
  });

  test('a missing privilege', async () => {
    expect(await cause(url('poi_test'))).toContain('The user "app" lacks a privilege');
  });
});

describe('the command', () => {
  const project = new Project();
  project.migration('notes', 'CREATE TABLE notes ()');
  const migrate = async (DATABASE_URL: string, ...args: string[]) => {
    const outcome = await project.poi('migrate', ...args, { DATABASE_URL });
    expect(outcome.output).not.toContain(secret);
    return outcome;
  };

  test('creates a missing database, but not in production', async () => {
    const inProduction = await migrate(url('fresh', 'maker'), 'prepare', '--env', 'production');
    expect(inProduction.status).toBe(1);
    expect(inProduction.stderr).toContain('The database "fresh" does not exist');

    const { status, stderr } = await migrate(url('fresh', 'maker'), 'prepare');
    expect(stderr).toBe(
      `Environment development, database maker@${address}/fresh\nCreated the database fresh.\n`,
    );
    expect(status).toBe(0);
  });

  test('names the privilege that it lacks', async () => {
    expect((await migrate(url('absent'), 'prepare')).stderr).toContain('CREATEDB');
    const { status, stderr } = await migrate(url(), 'up');
    expect(stderr).toMatch(/^error: .*permission denied for schema public/m);
    expect(status).toBe(1);
  });

  test('does not wait for a password to become right, and reports in JSON', async () => {
    const wrong = `postgres://app:${secret}@${address}/postgres`;
    const { status, stdout, stderr } = await migrate(wrong, 'status', '--json', '--wait', '1h');
    expect(JSON.parse(stdout).error).toMatchObject({ code: 'connection_failed' });
    expect(stderr).not.toContain('Waiting');
    expect(status).toBe(1);
  });

  test('alone points to --wait, which an app has not got', async () => {
    await server.sql('ALTER ROLE app CONNECTION LIMIT 0');
    const inApp = await refusal(url());
    const { stderr } = await migrate(url(), 'status');
    await server.sql('ALTER ROLE app CONNECTION LIMIT -1');
    expect(inApp).toContain("can't take a connection now");
    expect(inApp).not.toContain('--');
    expect(stderr).toMatch(/can't take a connection now.*--wait/s);
  });

  test('with --wait gives up in the end, or goes on once the server is up', async () => {
    await server.stop();
    const overSocket = url('fresh', 'maker').replace(address, server.socket);
    const impatient = await migrate(overSocket, 'up', '--wait', '300ms');
    expect(impatient.stderr).toContain('error: No server is accepting connections');
    expect(impatient.status).toBe(1);

    const waiting = project.poi('migrate', 'up', '--no-generate', '--wait', {
      DATABASE_URL: overSocket,
    });
    await expect.poll(waiting.soFar, patiently).toContain('Waiting up to 60 s');
    await server.start('listen_addresses=');
    expect(await waiting).toMatchObject({ status: 0, stdout: expect.stringContaining('Applied') });
  });
});
