import { execFileSync, type SpawnOptions } from 'node:child_process';
import { chmodSync, lchownSync, lstatSync, mkdirSync, readdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { orElse } from '../../base/errors.js';
import { EmbeddedFailure, EmbeddedUnavailable } from './failure.js';

/** Who PostgreSQL runs as, and who may connect to it. */
export interface Account {
  readonly uid: number;
  readonly gid: number;
  /** The login name of the person running poi. */
  readonly owner: string;
  /** PostgreSQL refuses to run as root, so root runs it as `nobody`. */
  readonly runsAsNobody: boolean;
}

export function serverAccount(): Account {
  if (process.platform === 'win32') {
    throw new EmbeddedUnavailable('the embedded server needs Linux, macOS or WSL');
  }
  const user = orElse(() => userInfo(), undefined);
  if (!user)
    throw new EmbeddedUnavailable(
      `PostgreSQL can't run under the user id ${process.getuid?.()}, which has no account`,
    );
  const { uid, gid, username: owner } = user;
  if (uid !== 0) return { uid, gid, owner, runsAsNobody: false };
  if (process.platform !== 'linux')
    throw new EmbeddedUnavailable('only Linux can run the embedded server for root');
  try {
    const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { stdio: 'pipe' }));
    return { uid: id('-u'), gid: id('-g'), owner, runsAsNobody: true };
  } catch {
    throw new EmbeddedUnavailable(
      'PostgreSQL refuses to run as root, and there is no account "nobody"',
    );
  }
}

/** Makes a folder the account's alone. Copying a project can change both its owner and its mode. */
export function giveToAccount(folder: string, { uid, gid }: Account): void {
  if (lstatSync(folder).uid !== uid) {
    for (const entry of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
      lchownSync(join(folder, entry), uid, gid);
    }
    lchownSync(folder, uid, gid);
  }
  chmodSync(folder, 0o700);
}

/**
 * This user's folder under a shared one such as /tmp. Anyone can create names there, so it is
 * checked before use.
 */
export function privateFolder(parent: string, account: Account): string {
  const uid = process.getuid?.();
  const folder = join(parent, `poi-${uid}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const found = lstatSync(folder);
  if (!found.isDirectory() || found.uid !== uid) {
    throw new EmbeddedFailure(
      `The embedded server needs ${folder}, which belongs to another user.`,
      'Have it removed.',
    );
  }
  chmodSync(folder, account.runsAsNobody ? 0o711 : 0o700);
  return folder;
}

export interface Launch {
  /** The data folder, as the program has to name it. */
  readonly path: string;
  readonly options: SpawnOptions;
}

/**
 * How to run a PostgreSQL program on a data folder.
 *
 * The account `nobody` may be unable to walk the path to the project. So the process enters the
 * folder while it is still root, and from then on names it `/proc/self/cwd`, which needs no such
 * walk. The data stays in the project, and none of the user's folders is opened up.
 */
export function launchIn(folder: string, account: Account): Launch {
  return {
    path: account.runsAsNobody ? '/proc/self/cwd' : folder,
    options: {
      cwd: folder,
      // The user's PG* variables and locale are meant for other servers.
      env: { PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC' },
      ...(account.runsAsNobody && { uid: account.uid, gid: account.gid }),
    },
  };
}
