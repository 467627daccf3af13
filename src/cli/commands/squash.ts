import { counted } from '../../base/words.js';
import type { Squash } from '../../tasks/squash.js';
import { progressLines, scratchFlags } from '../output/replaying.js';
import { warn } from '../output/terminal.js';
import {
  command,
  commonOptions,
  connectionFlags,
  flags,
  ignoredFlags,
  interruptSignal,
} from './command.js';

export const squash = command({
  usage: 'squash',
  summary: 'Replace the first migrations by one that is proven to do the same',
  flags: {
    to: {
      type: 'string',
      requiresArg: true,
      describe: 'The last migration to replace: a fuzzy pattern or a regular expression',
    },
    'dry-run': flags['dry-run'],
    ...scratchFlags,
    ...connectionFlags,
    ...ignoredFlags,
    json: flags.json,
  },
  examples: [
    [
      'poi migrate squash --to addPhone --dry-run',
      'Show the one migration that would replace all up to addPhone',
    ],
  ],
  async run(args, report): Promise<undefined> {
    const tasks = await import('../../tasks/squash.js');
    const result = await tasks.squash({
      ...commonOptions(args, report),
      to: args.to ?? '',
      dryRun: args.dryRun,
      scratchUrl: args.scratchUrl,
      signal: interruptSignal(),
      onProgress: progressLines(),
    });
    for (const warning of result.warnings) warn(warning);
    report.result(result, () => linesOf(result));
  },
});

function linesOf({ dryRun, replaced, written, removed, sql }: Squash): string[] {
  const old = counted(replaced.length, 'migration');
  if (dryRun)
    return [
      sql,
      ...written.map((file) => `-- Would write ${file}`),
      ...removed.map((file) => `-- Would remove ${file}`),
    ];
  return [
    `Replaced ${old} by ${written[0]}, which gives the same schema and rows.`,
    `Deploy it only once every database has applied all ${replaced.length}.`,
  ];
}
