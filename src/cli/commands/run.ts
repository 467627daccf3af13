// up, down, redo and sync, which differ in little but what they choose to run.
import { counted } from '../../base/words.js';
import { labelOf } from '../../migrate/files/migration.js';
import type { RunResult } from '../../tasks/run-migrations.js';
import { confirm, showingPlan } from '../output/confirm.js';
import { inTenant, type Report } from '../output/report.js';
import { printNotice } from '../output/terminal.js';
import {
  type Arguments,
  command,
  commonOptions,
  connectionFlags,
  flags,
  interruptSignal,
  selectionFlags,
} from './command.js';

const sharedFlags = {
  'dry-run': { type: 'boolean', describe: 'Print the SQL, and change nothing' },
  generate: { type: 'boolean', describe: 'Regenerate afterwards; --no-generate does not' },
  tenant: flags.tenant,
  ...connectionFlags,
  json: flags.json,
} as const;

const runFlags = {
  ...selectionFlags,
  yes: { type: 'boolean', alias: 'y', describe: 'Undo in production without asking' },
  ...sharedFlags,
} as const;

function running(task: 'up' | 'down' | 'redo') {
  return async (args: Arguments<typeof runFlags>, report: Report): Promise<boolean> => {
    const tasks = await import('../../tasks/run-migrations.js');
    const signal = interruptSignal();
    const result = await tasks[task]({
      ...commonOptions(args, report, ['version', 'to', 'steps', 'dryRun', 'generate', 'tenant']),
      signal,
      onGenerated: report.onGenerated,
      yes:
        args.yes ||
        ((migrations) =>
          confirm(`Undo ${migrations.map(labelOf).join(', ')} in production?`, signal)),
    });

    printResult(report, result, task === 'up' ? 'Nothing to apply.' : 'Nothing to undo.');
    // After a down, queries that were written for the newer schema are bound to be broken.
    return task === 'down' || !result.generated?.brokenFiles.length;
  };
}

function printResult(report: Report, result: RunResult, ifNothing: string): void {
  const { dryRun } = result;
  report.result(result, () => {
    if (result.migrations.length === 0) return [ifNothing];
    return dryRun
      ? result.migrations.map((each) => {
          const title = `${each.file} (${each.direction})${inTenant(each)}`;
          return `-- ${title.replace(/[\n\r]/g, ' ')}\n${each.sql}\n`;
        })
      : [];
  });
  if (dryRun)
    printNotice(
      `Dry run: ${counted(result.migrations.length, 'script')} would run, and nothing was changed.`,
    );
}

export const up = command({
  usage: 'up',
  summary: 'Apply the pending migrations, then regenerate',
  flags: runFlags,
  examples: [
    ['poi migrate up', 'Apply all'],
    ['poi migrate up --tenant org_acme', 'Make a new tenant, or migrate one alone'],
    ['poi migrate up --to addPhone --dry-run', 'Print the SQL up to and including one'],
  ],
  run: running('up'),
});

export const down = command({
  usage: 'down',
  summary: 'Undo the last migration applied, then regenerate',
  flags: runFlags,
  examples: [
    ['poi migrate down --steps 2', 'Undo the last two'],
    ['poi migrate down --to createUsers', 'Undo all that follow one, and keep that one'],
  ],
  run: running('down'),
});

export const redo = command({
  usage: 'redo',
  summary: 'Undo the last migration applied, and apply it again',
  flags: runFlags,
  examples: [['poi migrate redo', 'Try an edit of the last migration']],
  run: running('redo'),
});

export const sync = command({
  usage: 'sync',
  summary: 'In development: undo what has no file here, redo what was edited, apply the rest',
  flags: { yes: { type: 'boolean', alias: 'y', describe: 'Undo without asking' }, ...sharedFlags },
  examples: [['poi migrate sync', 'After a branch switch']],
  async run(args, report) {
    const tasks = await import('../../tasks/sync.js');
    const { dryRun, generate, yes, tenant } = args;
    const signal = interruptSignal();
    const result = await tasks.sync({
      ...commonOptions(args, report),
      dryRun,
      generate,
      tenant,
      signal,
      onGenerated: report.onGenerated,
      yes: showingPlan(report, { yes, signal }),
    });
    printResult(report, result, 'The database matches the files.');
    return !result.generated?.brokenFiles.length;
  },
});
