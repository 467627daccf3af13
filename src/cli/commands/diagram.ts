import { print } from '../output/terminal.js';
import { command, commonOptions, connectionFlags } from './command.js';

export const diagram = command({
  usage: 'diagram [tables..]',
  summary: 'Print the schema as a Mermaid diagram',
  positionals: { tables: 'Only these and their neighbours' },
  flags: connectionFlags,
  examples: [['poi diagram users > users.mmd', 'One table, and those that it is linked to']],
  async run(args, report): Promise<undefined> {
    const task = await import('../../tasks/diagram.js');
    const text = await task.diagram({
      ...commonOptions(args, report),
      tables: args.tables as string[],
    });
    print(text.trimEnd());
  },
});
