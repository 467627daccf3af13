import { showingPlan } from '../output/confirm.js';
import { reportFailure } from '../output/failure.js';
import { paint, printNotice } from '../output/terminal.js';
import { command, commonOptions, connectionFlags, interruptSignal } from './command.js';

export const dev = command({
  usage: 'dev',
  summary: 'Watch the migrations and queries: on save, apply, regenerate and write the down',
  flags: {
    yes: { type: 'boolean', alias: 'y', describe: 'Undo what it did not apply without asking' },
    ...connectionFlags,
  },
  examples: [['poi dev', 'Leave it running while you write a migration. Ctrl-C ends it']],
  async run(args, report): Promise<undefined> {
    const signal = interruptSignal('Stopping.');
    const task = await import('../../tasks/dev.js');
    await task.dev({
      ...commonOptions(args, report),
      signal,
      yes: showingPlan(report, { yes: args.yes, signal }),
      onGenerated: report.onGenerated,
      onError: (error) => reportFailure(error, report),
      onIdle: () => printNotice(paint(process.stderr, 'dim', 'Watching for changes.')),
    });
  },
});
