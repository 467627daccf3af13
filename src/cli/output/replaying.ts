// What `verify` and `drift` share.

import type { Options } from 'yargs';
import { printable } from '../../base/words.js';
import { labelOf } from '../../migrate/files/migration.js';
import type { ReplayProgress } from '../../scratch/replay.js';
import { progressPrefix } from './report.js';
import { isInteractive, printNotice, showProgress } from './terminal.js';

export const scratchFlags = {
  'scratch-url': {
    type: 'string',
    requiresArg: true,
    describe: 'Make the scratch database on this server, and not on a throwaway one',
  },
} as const satisfies Record<string, Options>;

/** One line that counts up on a terminal. In a log, the first and then one every few seconds. */
export function progressLines(): (progress: ReplayProgress) => void {
  let due = 0;
  return (progress) => {
    const line = printable(`${progressPrefix(progress)}Replaying ${labelOf(progress)}`);
    if (isInteractive(process.stderr)) return showProgress(line);
    if (performance.now() < due) return;
    due = performance.now() + 3000;
    printNotice(line);
  };
}
