import { PoiError, systemCodeOf } from '../../base/errors.js';
import { counted } from '../../base/words.js';
import type { MigrateEvent } from '../../context/events.js';
import type { ExportOptions } from '../../tasks/export-rows.js';
import { hasOutputFailed } from '../output/standard-streams.js';
import { warn } from '../output/terminal.js';
import { wrongUsage } from '../output/usage.js';
import {
  command,
  commonOptions,
  connectionFlags,
  flags,
  interruptSignal,
  textFlag,
} from './command.js';

export const exportTable = command({
  usage: 'export [table]',
  summary: 'Write a table or a query as CSV or JSON Lines',
  details:
    'In CSV, text that a spreadsheet would run as a formula gets an apostrophe. With --exact it ' +
    'does not, and `poi import` reads the file back to identical rows.',
  positionals: { table: 'A table or a view: name or schema.name' },
  flags: {
    query: textFlag('A SELECT, in place of a table'),
    output: {
      type: 'string',
      alias: 'o',
      requiresArg: true,
      describe:
        'A file, which appears whole or not at all, gzipped if named .gz; default: standard output',
    },
    format: textFlag("csv or jsonl; default: by the file's name, or csv"),
    exact: { type: 'boolean', describe: 'Write every value as it is, formulas too' },
    ...connectionFlags,
    json: { ...flags.json, describe: 'With --output: print the summary as JSON' },
  },
  completions: { format: ['csv', 'jsonl'] },
  examples: [
    ['poi export users > users.csv', 'For a spreadsheet'],
    ['poi export users --exact -o users.csv', 'To import again'],
    ['poi export --query "select id from users" -o a.jsonl', 'An object a line'],
  ],
  async run(args, report): Promise<undefined> {
    const file = args.output === '-' ? undefined : args.output;
    if (file === undefined && args.json)
      throw wrongUsage('--json needs --output. For rows as JSON, use --format jsonl.');
    // A progress line would land among the rows.
    const onScreen = file === undefined && process.stdout.isTTY;
    const task = await import('../../tasks/export-rows.js');
    try {
      const result = await task.exportRows({
        ...commonOptions(args, report, ['query', 'exact']),
        onEvent: (event: MigrateEvent) =>
          onScreen && event.type === 'progress' ? undefined : report.onEvent(event),
        table: args.table as string | undefined,
        output: file ?? process.stdout,
        format: args.format as ExportOptions['format'],
        signal: interruptSignal(),
      });
      for (const warning of result.warnings) warn(warning);
      if (file !== undefined)
        report.result(result, () => [`Exported ${counted(result.rows, 'row')} to ${file}.`]);
    } catch (error) {
      if (file === undefined && hasOutputFailed()) return;
      // The reader, such as `head`, has closed the pipe. That is no failure.
      if (!(error instanceof PoiError && systemCodeOf(error.cause) === 'EPIPE')) throw error;
    }
  },
});
