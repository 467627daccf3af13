import { counted } from '../../base/words.js';
import { command, commonOptions, connectionFlags, flags, idleFlags } from '../command.js';

export const adopt = command({
  usage: 'adopt',
  summary: "Take over another tool's history, without running anything",
  flags: {
    from: {
      type: 'string',
      requiresArg: true,
      describe: "That tool's table, if it has an unusual name",
    },
    'dry-run': flags['dry-run'],
    ...connectionFlags,
    ...idleFlags,
    json: flags.json,
  },
  examples: [
    [
      'poi migrate adopt',
      'From dbmate, golang-migrate, goose, node-pg-migrate, Prisma, Diesel or Flyway',
    ],
  ],
  async run(args, report): Promise<undefined> {
    const task = await import('../../tasks/adopt.js');
    const { from, dryRun } = args;
    const result = await task.adopt({ ...commonOptions(args, report), from, dryRun });
    report.result(result, () => [
      `${dryRun ? 'Would adopt' : 'Adopted'} ${counted(result.migrations.length, 'migration')} from ${result.tool}. Its table ${result.table} stays as it is.`,
      ...Object.entries(result.settings).map(
        ([key, value]) =>
          `${dryRun ? 'Would set' : 'Set'} "${key}": ${JSON.stringify(value)} in poi.config.json.`,
      ),
    ]);
  },
});
