import { counted, printable } from '../../base/words.js';
import type { Drift } from '../../tasks/drift.js';
import { progressLines, scratchFlags } from '../output/replaying.js';
import { command, commonOptions, interruptSignal, migrateFlags } from './command.js';

export const drift = command({
  usage: 'drift',
  summary: 'List what was changed in the database by hand. It only reads',
  flags: {
    exclude: {
      type: 'string',
      array: true,
      requiresArg: true,
      describe: 'Leave out a schema, a name or schema.name; * matches any text',
    },
    ...scratchFlags,
    ...migrateFlags,
  },
  examples: [
    ['poi migrate drift --env production', 'Compare production with its migrations'],
    ["poi migrate drift --exclude pgboss 'tmp_*'", 'Leave out what other tools make'],
  ],
  async run(args, report) {
    const tasks = await import('../../tasks/drift.js');
    const result = await tasks.drift({
      ...commonOptions(args, report, ['exclude', 'tenant', 'scratchUrl']),
      signal: interruptSignal(),
      onProgress: progressLines(),
    });
    report.result(result, () => linesOf(result));
    return result.ok;
  },
});

function linesOf({ differences, replayed }: Drift): string[] {
  const basis = counted(replayed, 'applied migration');
  if (differences.length === 0) return [`No drift from ${basis}.`];
  return [
    ...differences.map(({ message }) => `- ${printable(message)}`),
    '',
    `${counted(differences.length, 'difference')} from ${basis}.`,
    'Undo each by hand; or write it as a migration, and record that here with `poi migrate baseline --version NAME`.',
  ];
}
