import { labelOf } from '../../migrate/files/migration.js';
import type { Repair } from '../../tasks/repair.js';
import { inTenant } from '../output/report.js';
import { command, commonOptions, flags, migrateFlags } from './command.js';

const outcomes: Record<Repair['action'], string> = {
  accepted: 'now has the checksum of its edited file',
  forgotten: 'is no longer in the history',
  skip: 'will go on after the statement in doubt',
  rerun: 'will run the statement in doubt again',
  restart: 'will start from its first statement',
};

function outcomeOf({ action, movedFrom }: Repair): string {
  return movedFrom ? `takes over the record of ${labelOf(movedFrom)}` : outcomes[action];
}

export const repair = command({
  usage: 'repair',
  summary: 'Accept edited or renumbered migrations, or settle one that stopped part-way',
  flags: {
    version: flags.version,
    forget: { type: 'boolean', describe: 'Drop the records of migrations whose files are gone' },
    skip: {
      type: 'boolean',
      conflicts: ['rerun', 'restart'],
      describe: 'The statement in doubt is done',
    },
    rerun: {
      type: 'boolean',
      conflicts: 'restart',
      describe: 'The statement in doubt must run again',
    },
    restart: { type: 'boolean', describe: 'The finished statements have been undone by hand' },
    'dry-run': flags['dry-run'],
    ...migrateFlags,
  },
  examples: [['poi migrate repair', 'After correcting a comment in an applied file']],
  async run(args, report): Promise<undefined> {
    const tasks = await import('../../tasks/repair.js');
    const options = commonOptions(args, report, ['version', 'forget', 'dryRun', 'tenant']);
    const unfinished = (['skip', 'rerun', 'restart'] as const).find((choice) => args[choice]);
    const result = await tasks.repair({ ...options, unfinished });
    const lines = result.repairs.map(
      (each) =>
        `${args.dryRun ? 'Without --dry-run, ' : ''}${labelOf(each)}${inTenant(each)} ${outcomeOf(each)}.`,
    );
    report.result(result, () => (lines.length > 0 ? lines : ['Nothing to repair.']));
  },
});
