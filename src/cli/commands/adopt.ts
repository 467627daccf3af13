import { counted } from '../../base/words.js';
import { command, commonOptions, deferSignals, flags, migrateFlags, textFlag } from './command.js';

export const adopt = command({
  usage: 'adopt',
  summary: "Take over another tool's history, without running anything",
  flags: {
    from: textFlag("That tool's table, if it has an unusual name"),
    none: {
      type: 'boolean',
      describe: "Take over nothing: the other histories here are another application's",
    },
    'dry-run': flags['dry-run'],
    ...migrateFlags,
  },
  examples: [
    ['poi migrate adopt', 'From Drizzle, Prisma, Supabase, dbmate, Flyway and others'],
    ['poi migrate adopt --none', 'Let `up` start in a database that another application shares'],
  ],
  async run(args, report): Promise<undefined> {
    deferSignals();
    const task = await import('../../tasks/adopt.js');
    const { from, none, dryRun, tenant } = args;
    const result = await task.adopt({ ...commonOptions(args, report), from, none, dryRun, tenant });
    report.result(result, () => [
      none
        ? `${dryRun ? 'Would note' : 'Noted'} that the other histories in this database are not this project's.`
        : `${dryRun ? 'Would adopt' : 'Adopted'} ${counted(result.migrations.length, 'migration')} from ${result.tool}. Its table ${result.table} stays as it is.`,
      ...Object.entries(result.settings).map(
        ([key, value]) =>
          `${dryRun ? 'Would set' : 'Set'} "${key}": ${JSON.stringify(value)} in poi.config.json.`,
      ),
    ]);
  },
});
