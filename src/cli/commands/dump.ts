import { printable } from '../../base/words.js';
import { scratchFlags } from '../output/replaying.js';
import { printError } from '../output/terminal.js';
import { command, commonOptions, interruptSignal, migrateFlags } from './command.js';

export const dump = command({
  usage: 'dump',
  summary: "Print the database's schema as SQL. It only reads",
  flags: { ...scratchFlags, ...migrateFlags },
  examples: [['poi migrate dump > schema.sql', 'Save the schema, in a stable order']],
  async run(args, report) {
    const tasks = await import('../../tasks/dump.js');
    const result = await tasks.dump({
      ...commonOptions(args, report),
      tenant: args.tenant,
      scratchUrl: args.scratchUrl,
      signal: interruptSignal(),
    });
    report.result(result, () => (result.sql === '' ? [] : [result.sql.trimEnd()]));
    if (result.ok) return true;
    const list = result.missing.map((sentence) => `- ${printable(sentence)}\n`).join('');
    printError(
      `The dump is incomplete:\n${list}Add those by hand, or use pg_dump for this schema.`,
    );
    return false;
  },
});
