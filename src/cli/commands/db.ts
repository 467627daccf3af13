import { print, printNotice, warn } from '../output/terminal.js';
import { command, flags } from './command.js';

const loadTasks = () => import('../../tasks/embedded.js');

async function started(env: string | undefined, { empty = false } = {}) {
  const { startDatabase } = await loadTasks();
  const database = await startDatabase({ env, empty, notify: printNotice, warn });
  if (database.overriddenBy) {
    warn(
      `${database.overriddenBy} gives ${database.environment} another database. ` +
        '`poi db` never touches that one: this is about the embedded server.',
    );
  }
  return database;
}

export const start = command({
  usage: 'start',
  summary: 'Start the embedded server, as any command does that needs it',
  flags: { env: flags.env },
  examples: [['poi db start', 'Before a tool that is not poi needs it']],
  async run({ env }): Promise<undefined> {
    await started(env);
    print('The embedded server is running.');
  },
});

export const stop = command({
  usage: 'stop',
  summary: 'Stop the embedded server; its data stays',
  flags: { env: { ...flags.env, hidden: true } },
  examples: [['poi db stop', 'At the end of the day']],
  async run(): Promise<undefined> {
    const { stopServer } = await loadTasks();
    print(
      (await stopServer()) ? 'Stopped the embedded server.' : 'The embedded server is not running.',
    );
  },
});

export const url = command({
  usage: 'url',
  summary: "Print the URL of the environment's embedded database",
  flags: { env: flags.env },
  examples: [['psql "$(poi db url)"', 'Look around']],
  async run({ env }): Promise<undefined> {
    print((await started(env)).url);
  },
});

export const reset = command({
  usage: 'reset',
  summary: "Empty the environment's embedded database; never any other",
  flags: {
    env: flags.env,
    all: {
      type: 'boolean',
      describe: 'Stop the embedded server, and erase it with all its databases and roles',
    },
    yes: { type: 'boolean', alias: 'y', hidden: true },
  },
  examples: [['poi db reset && poi migrate up', 'Start afresh']],
  async run({ env, all }): Promise<undefined> {
    const { stopServer } = await loadTasks();
    if (all) {
      await stopServer({ erase: true });
      print('Erased the embedded server. The next command that needs it makes a new one.');
      return;
    }
    const database = await started(env, { empty: true });
    print(
      `Emptied the embedded database of ${database.environment}. \`poi migrate up\` builds it again.`,
    );
  },
});
