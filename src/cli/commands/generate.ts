import { printError, warn } from '../output/terminal.js';
import { command, commonOptions, connectionFlags, deferSignals, flags } from './command.js';

export const generate = command({
  usage: 'generate',
  summary: 'Read the database, and bring the generated code up to date',
  flags: {
    check: {
      type: 'boolean',
      describe: 'Change nothing, and exit with 1 if the generated code is stale',
    },
    ...connectionFlags,
    json: flags.json,
  },
  examples: [['poi generate --check', 'Fail a build if someone forgot to commit autogen/']],
  async run(args, report) {
    deferSignals();
    const task = await import('../../tasks/generate.js');
    const result = await task.generate(commonOptions(args, report, ['check']));
    const stale = [...result.written, ...result.removed];
    const sound = result.brokenFiles.length === 0;
    if (args.check) {
      for (const warning of result.warnings) warn(warning);
      report.list(stale.map((file) => `stale: ${file}`));
      report.list(result.changes);
      for (const { message } of result.brokenFiles) printError(message);
    } else {
      report.onGenerated(result);
    }
    report.result(result, () =>
      stale.length === 0 && sound ? ['The generated code is up to date.'] : [],
    );
    if (!args.check || stale.length === 0) return sound;
    printError(
      'The generated code does not match the database.\nRun `poi generate`, and commit what it writes.',
    );
    return false;
  },
});
