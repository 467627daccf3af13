import { createRequire } from 'node:module';
import yargs, { type Argv, type CommandModule } from 'yargs';
import { adopt } from './commands/adopt.js';
import { baseline } from './commands/baseline.js';
import { command } from './commands/command.js';
import { openConsole } from './commands/console.js';
import * as db from './commands/db.js';
import { dev } from './commands/dev.js';
import { diagram } from './commands/diagram.js';
import { diff } from './commands/diff.js';
import { drift } from './commands/drift.js';
import { dump } from './commands/dump.js';
import { exportTable } from './commands/export.js';
import { generate } from './commands/generate.js';
import { importFile } from './commands/import.js';
import { newMigration } from './commands/new.js';
import { prepare } from './commands/prepare.js';
import { repair } from './commands/repair.js';
import { down, redo, sync, up } from './commands/run.js';
import { squash } from './commands/squash.js';
import { status } from './commands/status.js';
import { verify } from './commands/verify.js';
import { writeDown } from './commands/write-down.js';
import { asksForHelp } from './help.js';
import { reportFailure } from './output/failure.js';
import { Report } from './output/report.js';
import { watchStandardStreams } from './output/standard-streams.js';
import { print } from './output/terminal.js';
import { explainRejection, mustNotIgnoreArguments, yargsMessages } from './output/usage.js';

const commands = [
  group('migrate', 'Write, apply and undo migrations', 'poi migrate up', [
    newMigration,
    up,
    down,
    redo,
    writeDown,
    diff,
    sync,
    status,
    prepare,
    baseline,
    adopt,
    repair,
    verify,
    drift,
    dump,
    squash,
  ]),
  dev,
  generate,
  diagram,
  openConsole,
  importFile,
  exportTable,
  group('db', 'Manage the embedded development server', 'poi db url', [
    db.start,
    db.stop,
    db.url,
    db.reset,
  ]),
  command({
    usage: 'version',
    summary: "Print poi's own version",
    flags: {},
    examples: [['poi version', 'The same as `poi --version`']],
    async run(): Promise<undefined> {
      print(createRequire(import.meta.url)('poi-pg/package.json').version);
    },
  }),
  command({
    usage: 'completion',
    summary: 'Print a completion script for the shell in SHELL: bash, zsh or fish',
    flags: {},
    examples: [['poi completion >> ~/.bashrc', 'Complete commands and flags with Tab']],
    async run(): Promise<undefined> {
      yargs().scriptName('poi').showCompletionScript();
    },
  }),
];

/** Leaves its exit status in `process.exitCode`: 0 done, 1 failed or found something, 2 wrong usage. */
export async function main(words: readonly string[]): Promise<void> {
  watchStandardStreams();
  // After `migrate`, --version picks a migration.
  const asksVersion = words.length === 1 && ['--version', '-v'].includes(words[0] ?? '');
  try {
    await parserOf(asksVersion ? ['version'] : words).parseAsync();
  } catch (error) {
    process.exitCode = reportFailure(error, new Report(words.includes('--json')));
  }
}

function parserOf(words: readonly string[]): Argv {
  // yargs lays its help out on every run, which is quick only if no line has to be wrapped.
  const width = asksForHelp(words) ? Math.min(100, process.stdout.columns || 100) : null;
  return yargs([...words])
    .scriptName('poi')
    .locale('en')
    .updateStrings(yargsMessages)
    .version(false)
    .parserConfiguration({
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'dot-notation': false,
    })
    .command(commands)
    .example('poi migrate new createUsers email:text:unique', 'Write a migration')
    .example('poi migrate up', 'Apply it, and generate its types and its model')
    .demandCommand(1, 'poi needs a command, such as `poi migrate up`.')
    .check((given) => mustNotIgnoreArguments(words, given))
    .strict()
    .recommendCommands()
    .alias('help', 'h')
    .wrap(width)
    .exitProcess(false)
    .fail((message, error) => {
      throw error && error.name !== 'YError' ? error : explainRejection(message, words);
    });
}

function group(
  name: string,
  describe: string,
  example: string,
  members: CommandModule[],
): CommandModule {
  return {
    command: name,
    describe,
    builder: (inner) =>
      inner
        .command(members)
        .demandCommand(1, `\`poi ${name}\` needs a command, such as \`${example}\`.`)
        .example(example, ''),
    handler() {},
  };
}
