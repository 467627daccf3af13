import { command, deferSignals, flags } from './command.js';

export const newMigration = command({
  usage: 'new <name> [columns..]',
  summary: 'Write the files of a new migration',
  positionals: {
    name: 'Such as createUsers, addPhoneToUsers or removeFaxFromUsers',
    columns: 'name:type, then any of :null, :notnull, :unique, :index and :default=VALUE',
  },
  flags: { json: flags.json, env: { ...flags.env, hidden: true } },
  examples: [
    ['poi migrate new createUsers', 'An empty pair to fill in'],
    ['poi migrate new createContacts email:text:unique user:references zip:text:null', 'A table'],
    ['poi migrate new addPhoneToUsers phone:text', 'A column'],
  ],
  async run(args, report): Promise<undefined> {
    deferSignals();
    const task = await import('../../tasks/new-migration.js');
    const result = await task.newMigration({
      name: args.name as string,
      columns: args.columns as string[],
      onEvent: report.onEvent,
    });
    report.result(result, () => result.files);
  },
});
