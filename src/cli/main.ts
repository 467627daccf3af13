import { createRequire } from 'node:module';
import yargs, { type CommandModule } from 'yargs';
import { systemCodeOf } from '../base/errors.js';
import { adopt } from './commands/adopt.js';
import { baseline } from './commands/baseline.js';
import * as db from './commands/db.js';
import { diagram } from './commands/diagram.js';
import { generate } from './commands/generate.js';
import { newMigration } from './commands/new.js';
import { prepare } from './commands/prepare.js';
import { repair } from './commands/repair.js';
import { down, redo, up } from './commands/run.js';
import { status } from './commands/status.js';
import { complain, print } from './terminal.js';

class UsageError extends Error {}

function group(
  name: string,
  describe: string,
  example: string,
  commands: CommandModule[],
): CommandModule {
  return {
    command: name,
    describe,
    builder: (inner) =>
      inner
        .command(commands)
        .demandCommand(1, `\`poi ${name}\` needs a command, such as \`${example}\`.`)
        .example(example, ''),
    handler() {},
  };
}

function printVersion(): void {
  print(createRequire(import.meta.url)('poi-pg/package.json').version);
}

/** Leaves its exit status in `process.exitCode`: 0 done, 1 failed or found something, 2 wrong usage. */
export async function main(args: readonly string[]): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    // A reader that has left, such as `head`, must not end a migration half-way.
    stream.on('error', (error) => {
      if (systemCodeOf(error) !== 'EPIPE') throw error;
    });
  }
  if (args.length === 1 && args[0] === '--version') return printVersion();

  const parser = yargs([...args])
    .scriptName('poi')
    .locale('en')
    .version(false)
    .parserConfiguration({
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'dot-notation': false,
    })
    .command([
      group('migrate', 'Write, apply and undo migrations', 'poi migrate up', [
        newMigration,
        up,
        down,
        redo,
        status,
        prepare,
        baseline,
        adopt,
        repair,
      ]),
      generate,
      diagram,
      group('db', 'Manage the embedded development server', 'poi db url', [
        db.start,
        db.stop,
        db.url,
        db.reset,
      ]),
    ])
    .command('version', "Print poi's own version", {}, printVersion)
    .completion('completion', 'Print a completion script for bash or zsh')
    .example('poi migrate new createUsers email:text:unique', 'Write a migration')
    .example('poi migrate up', 'Apply it, and generate its types and its model')
    .demandCommand(1, 'poi needs a command, such as `poi migrate up`.')
    .check((given) => {
      const repeated = Object.keys(given).find(
        (key) => Array.isArray(given[key]) && !['_', 'columns', 'tables'].includes(key),
      );
      return repeated === undefined || `--${repeated} was given more than once.`;
    })
    .strict()
    .recommendCommands()
    .alias('help', 'h')
    .wrap(Math.min(100, process.stdout.columns || 100))
    .exitProcess(false)
    .fail((message, error) => {
      throw message ? new UsageError(message) : error;
    });

  try {
    await parser.parseAsync();
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    complain(`${error.message}\nAdd --help to see what the command takes.`);
    process.exitCode = 2;
  }
}
