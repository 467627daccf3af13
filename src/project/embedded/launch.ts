import type { SpawnOptions } from 'node:child_process';
import type { Account } from './account.js';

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
