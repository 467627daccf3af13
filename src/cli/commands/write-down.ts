import { redact } from '../../base/redact.js';
import { progressLines, scratchFlags } from '../output/replaying.js';
import { command, flags, ignoredFlags, interruptSignal } from './command.js';

export const writeDown = command({
  usage: 'write-down',
  summary: 'Write the missing downs, and prove each on a scratch server',
  flags: {
    version: flags.version,
    replace: {
      type: 'boolean',
      describe: 'Also overwrite the faulty downs, or the one that --version names',
    },
    ...scratchFlags,
    'dry-run': { type: 'boolean', describe: 'Print the SQL, and change no file' },
    env: { ...flags.env, hidden: true },
    ...ignoredFlags,
    json: flags.json,
  },
  examples: [
    ['poi migrate write-down', 'Give a down to each migration that has none'],
    ['poi migrate write-down --replace', 'Replace the downs that `verify` finds faulty too'],
  ],
  usageErrors: ['migration_not_found', 'migration_ambiguous'],
  async run({ version, replace, scratchUrl, dryRun }, report) {
    const task = await import('../../tasks/write-down.js');
    const result = await task.writeDown({
      version,
      replace,
      scratchUrl,
      dryRun,
      signal: interruptSignal(),
      onEvent: report.onEvent,
      onProgress: progressLines(),
    });
    report.result(result, () =>
      result.downs.length === 0
        ? ['No down to write.']
        : result.downs.flatMap((down) => [
            ...task.describeDown(down, result),
            ...(dryRun && down.written && down.sql ? [redact(down.sql)] : []),
          ]),
    );
    return result.ok;
  },
});
