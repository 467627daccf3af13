import { listed } from '../../base/words.js';
import { command, commonOptions, connectionFlags, flags, ignoredFlags } from './command.js';

export const prepare = command({
  usage: 'prepare',
  summary:
    'Create the history table and the updated_at function; outside production, the database too',
  flags: { ...connectionFlags, ...ignoredFlags, json: flags.json },
  examples: [['poi migrate prepare --env test', 'Prepare the test database']],
  async run(args, report): Promise<undefined> {
    const task = await import('../../tasks/prepare.js');
    const result = await task.prepare(commonOptions(args, report));
    report.result(result, () => [
      result.created.length > 0 ? `Created ${listed(result.created)}.` : 'Already prepared.',
    ]);
  },
});
