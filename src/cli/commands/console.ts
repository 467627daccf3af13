import { printNotice, warn } from '../output/terminal.js';
import { command, commonOptions, connectionFlags } from './command.js';

export const openConsole = command({
  usage: 'console',
  summary: 'Open a REPL with db, models and queries loaded',
  flags: {
    sandbox: { type: 'boolean', describe: 'Roll back everything on exit' },
    ...connectionFlags,
  },
  examples: [['poi console --sandbox', 'Try `await User.create(db, { ... })`, and keep nothing']],
  async run(args, report): Promise<undefined> {
    const [{ withConsole }, { runRepl }] = await Promise.all([
      import('../../tasks/console.js'),
      import('../output/repl.js'),
    ]);
    const sandbox = args.sandbox ?? false;
    await withConsole(
      { ...commonOptions(args, report), sandbox },
      async ({ environment, root, names, warnings }) => {
        for (const warning of warnings) warn(warning);
        if (sandbox) printNotice('Sandbox: everything is rolled back on exit.');
        await runRepl(`${environment}${sandbox ? ' (sandbox)' : ''}> `, names, root);
      },
    );
    if (sandbox) printNotice('Rolled back.');
  },
});
