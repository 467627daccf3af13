// The server as it is installed: without install scripts, for root, and for an ordinary user.
import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { serverAccount } from '../../src/project/embedded/account.js';
import { cleanEnvironment } from '../support/command.js';
import { atEnd, createDatabase } from '../support/project.js';
import { query } from '../support/query.js';
import { install } from './support/install.js';

type User = { uid: number; gid: number } | undefined;

const isRoot = process.getuid?.() === 0;
/** `nobody` for root, and otherwise whoever runs the tests. */
const { uid, gid } = serverAccount();
const ordinary = { uid, gid };

// Not in the run's scratch folder, which other users can't enter.
const base = mkdtempSync('/tmp/poi-test-install-');
chmodSync(base, 0o755);
atEnd(() => rmSync(base, { recursive: true, force: true }));

/** Node finds packages above the project too, so one install can serve several. */
let home = join(base, 'home');

function nodeAs(user: User, project: string, args: string[], env = {}) {
  const options = { cwd: join(home, project), env: cleanEnvironment(env), ...user };
  return spawnSync(process.execPath, args, { ...options, encoding: 'utf8' });
}

function poiAs(user: User, project: string, command: string, env = {}) {
  const bin = join(home, 'node_modules/poi-pg/bin/poi.js');
  return nodeAs(user, project, [bin, ...command.split(' ')], env);
}

function createProject(name: string, owner: User) {
  const folder = join(home, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  if (owner) chownSync(folder, owner.uid, owner.gid);
  atEnd(() => poiAs(owner, name, 'db stop'));
  expect(poiAs(owner, name, 'migrate new createUsers email:text')).toMatchObject({ status: 0 });
}

describe('with --omit=optional', () => {
  beforeAll(() => {
    install(home, { optional: false });
    createProject('lean', undefined);
  });

  test('the embedded server gets a clear message', () => {
    const { status, stderr } = poiAs(undefined, 'lean', 'migrate up');
    expect(stderr).toMatch(/not installed.*--include=optional.*\nSet DATABASE_URL/);
    expect(status).toBe(1);
    expect(existsSync(join(home, 'lean/.poi'))).toBe(false);
  });

  test('a configured database works', async () => {
    const DATABASE_URL = await createDatabase();
    expect(poiAs(undefined, 'lean', 'migrate up', { DATABASE_URL })).toMatchObject({ status: 0 });
    expect(existsSync(join(home, 'lean/models/User.ts'))).toBe(true);
  });
});

describe('with --ignore-scripts', () => {
  beforeAll(() => install(home, { optional: true }));
  const nodeIsForAll = spawnSync(process.execPath, ['-v'], { cwd: base, ...ordinary }).status === 0;

  describe.skipIf(!isRoot || !nodeIsForAll)('between users (needs root)', () => {
    test('an ordinary user runs it from an install that is not theirs to write', () => {
      createProject('theirs', ordinary);
      expect(poiAs(ordinary, 'theirs', 'migrate up')).toMatchObject({ status: 0 });
      expect(statSync(join(home, 'theirs/.poi/postgres-18')).uid).toBe(uid);
    });

    test('even root is not let in, and does not take the data over', async () => {
      const url = poiAs(ordinary, 'theirs', 'db url').stdout.trim();
      await expect(query(url, 'SELECT')).rejects.toThrow('Peer authentication failed');

      poiAs(ordinary, 'theirs', 'db stop');
      const { status, stderr } = poiAs(undefined, 'theirs', 'migrate status');
      expect(stderr).toContain(`belongs to another user (id ${uid})`);
      expect(status).toBe(1);
      expect(poiAs(ordinary, 'theirs', 'migrate status --check')).toMatchObject({ status: 0 });
      poiAs(ordinary, 'theirs', 'db stop');
    });
  });

  test('a project that is moved while its server runs goes on working', async () => {
    createProject('moving', undefined);
    expect(poiAs(undefined, 'moving', 'migrate up')).toMatchObject({ status: 0 });
    const moved = join(base, 'moved');
    renameSync(home, moved);
    home = moved;

    // The updated_at trigger makes the server load PL/pgSQL from among its binaries.
    const url = poiAs(undefined, 'moving', 'db url').stdout.trim();
    const touch =
      "INSERT INTO users (email) VALUES ('a'); UPDATE users SET email = 'b' RETURNING email";
    expect(await query(url, touch)).toEqual([{ email: 'b' }]);
    expect(poiAs(undefined, 'moving', 'db stop').stdout).toBe('Stopped the embedded server.\n');
  });

  describe.skipIf(!isRoot)('in a folder that only root can enter (needs root)', () => {
    test('it runs unprivileged, and loosens no folder and adds no account', async () => {
      const accounts = readFileSync('/etc/passwd', 'utf8');
      createProject('closed', undefined);
      const folders = [home, join(home, 'closed')];
      for (const folder of folders) chmodSync(folder, 0o700);

      expect(poiAs(undefined, 'closed', 'migrate up')).toMatchObject({ status: 0 });
      const url = poiAs(undefined, 'closed', 'db url').stdout.trim();
      const [{ pid }] = await query(
        url,
        "SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer'",
      );
      expect(readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(
        new RegExp(`^Uid:\t${uid}\t`, 'm'),
      );
      expect(await query(url, 'CREATE EXTENSION citext; SELECT count(*) FROM users')).toEqual([
        { count: '0' },
      ]);
      for (const folder of folders)
        expect(statSync(folder)).toMatchObject({ uid: 0, mode: 0o40700 });
      expect(readFileSync('/etc/passwd', 'utf8')).toBe(accounts);
    });

    test.skipIf(!nodeIsForAll)('the account that it borrows is not let in', () => {
      const url = poiAs(undefined, 'closed', 'db url').stdout.trim();
      chmodSync(home, 0o755);
      const { status, stderr } = poiAs(ordinary, 'lean', `migrate status --database-url ${url}`);
      expect(stderr).toContain('Peer authentication failed');
      expect(status).toBe(1);
    });
  });
});
