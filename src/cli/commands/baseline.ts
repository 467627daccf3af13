import { labelOf } from '../../migrate/files/migration.js';
import { inTenant } from '../output/report.js';
import { command, commonOptions, flags, migrateFlags, selectionFlags } from './command.js';

export const baseline = command({
  usage: 'baseline',
  summary: 'Record migrations as applied, without running them',
  flags: {
    ...selectionFlags,
    'dry-run': flags['dry-run'],
    ...migrateFlags,
  },
  examples: [['poi migrate baseline --to initialSchema', 'The database has all of this already']],
  async run(args, report): Promise<undefined> {
    const task = await import('../../tasks/baseline.js');
    const options = commonOptions(args, report, ['version', 'to', 'steps', 'dryRun', 'tenant']);
    const result = await task.baseline(options);
    const lines = result.migrations.map(
      (each) =>
        `${args.dryRun ? 'Would record' : 'Recorded'} ${labelOf(each)} as applied${inTenant(each)}, without running it.`,
    );
    report.result(result, () => (lines.length > 0 ? lines : ['Nothing is pending.']));
  },
});
