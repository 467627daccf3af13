import type { Decision, Disappearance } from '../../authoring/diff/decisions.js';
import { redact } from '../../base/redact.js';
import { printable } from '../../base/words.js';
import type { Diff } from '../../tasks/diff.js';
import { prompt } from '../output/confirm.js';
import { progressLines, scratchFlags } from '../output/replaying.js';
import { printNotice } from '../output/terminal.js';
import {
  command,
  commonOptions,
  connectionFlags,
  flags,
  ignoredFlags,
  interruptSignal,
} from './command.js';

const list = { type: 'string', array: true, nargs: 1 } as const;

export const diff = command({
  usage: 'diff <name>',
  summary: 'Write a migration from changes made by hand, or from a schema file',
  positionals: { name: 'Such as addPhoneToUsers' },
  flags: {
    schema: {
      type: 'string',
      requiresArg: true,
      describe: "An SQL file with the wanted schema; default: the development database's",
    },
    rename: { ...list, describe: 'OLD=NEW: this table, column or enum label is renamed' },
    drop: { ...list, describe: 'This table, column or enum label is dropped, with its data' },
    exclude: { ...list, describe: 'Leave out a schema, a name or schema.name; * matches any text' },
    ...scratchFlags,
    'dry-run': { type: 'boolean', describe: 'Print the up, and change nothing' },
    ...connectionFlags,
    ...ignoredFlags,
    generate: { type: 'boolean', describe: 'Regenerate afterwards; --no-generate does not' },
    json: flags.json,
  },
  examples: [
    ['poi migrate diff addPhoneToUsers', 'Keep what you tried out in psql'],
    [
      'poi migrate diff tidyUsers --rename users.name=full_name --drop users.fax',
      'Without being asked',
    ],
    ['poi migrate diff addTags --schema schema.sql', 'From an edited `poi migrate dump`'],
  ],
  async run(args, report) {
    const [task, { describeDown }] = await Promise.all([
      import('../../tasks/diff.js'),
      import('../../tasks/write-down.js'),
    ]);
    const signal = interruptSignal();
    const result = await task.diff({
      ...commonOptions(args, report, [
        'schema',
        'rename',
        'drop',
        'exclude',
        'scratchUrl',
        'dryRun',
        'generate',
      ]),
      signal,
      name: args.name as string,
      ask: (gone) => ask(gone, signal),
      onProgress: progressLines(),
    });
    const { down, generated } = result;
    report.result(result, () => [
      ...describeUp(result),
      ...(down ? describeDown(down, { dryRun: false }) : []),
      ...nextStepAfter(result, { fromFile: args.schema !== undefined }),
    ]);
    if (generated) report.onGenerated(generated);
    return result.ok && !generated?.brokenFiles.length;
  },
});

function describeUp({ sql, todo, migration }: Diff): string[] {
  if (sql === null) return ['There is no difference, so nothing was written.'];
  const what = todo.length > 0 ? 'a draft of the up' : 'a proven up';
  return [
    migration ? `Wrote ${what}: ${migration.file}` : redact(sql.trimEnd()),
    ...todo.map((each) => printable(`${migration ? ' ' : '--'} To do: ${each}`)),
  ];
}

function nextStepAfter(
  { ok, migration, recorded }: Diff,
  { fromFile }: { fromFile: boolean },
): string[] {
  if (!migration) return [];
  if (ok) return [recorded ? 'It is recorded here as applied.' : 'Apply it with `poi migrate up`.'];
  const next = fromFile ? 'up' : `baseline --version ${migration.version}`;
  return [
    `Nothing was recorded. Finish the up, delete its poi:draft line, and run \`poi migrate ${next}\`.`,
  ];
}

/** There is no default: an empty answer leaves the question open. */
async function ask(
  { kind, name, candidates }: Disappearance,
  signal: AbortSignal,
): Promise<Decision> {
  if (!process.stdin.isTTY) return undefined;
  const lines = [
    `The ${kind} ${name} would disappear.`,
    ...candidates.map((each, index) => `  ${index + 1}: rename it to ${each}`),
    '  d: drop it, with its data',
  ];
  printNotice(lines.map(printable).join('\n'));
  for (;;) {
    const answer = await prompt('Which? (Enter stops) ', signal);
    const rename = /^\d+$/.test(answer) ? candidates[Number(answer) - 1] : undefined;
    if (rename !== undefined) return { rename };
    if (/^d(rop)?$/i.test(answer)) return 'drop';
    if (answer === '') return undefined;
  }
}
