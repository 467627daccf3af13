import { groupBy } from '../../base/collections.js';
import { labelOf } from '../../migrate/files/migration.js';
import type { Status } from '../../tasks/status.js';
import { command, commonOptions, connectionFlags, flags, idleFlags } from '../command.js';
import { paint } from '../terminal.js';

const colours = {
  applied: 'green',
  pending: 'yellow',
  edited: 'red',
  missing: 'red',
  unfinished: 'red',
} as const;

export const status = command({
  usage: 'status',
  summary: 'List the migrations: applied, pending, edited or missing',
  flags: {
    check: {
      type: 'boolean',
      describe: 'Exit with 1 unless every migration is applied and unchanged',
    },
    version: flags.version,
    ...connectionFlags,
    ...idleFlags,
    json: flags.json,
  },
  examples: [['poi migrate status --check', 'Fail a build if the database is behind']],
  async run(args, report) {
    const task = await import('../../tasks/status.js');
    const result = await task.status({ ...commonOptions(args, report), version: args.version });
    report.result(result, () => table(result));
    return !args.check || result.upToDate;
  },
});

function table({ migrations, upToDate }: Status): string[] {
  // Otherwise a warning has said what is wrong with the folder.
  if (migrations.length === 0)
    return upToDate ? ['There are no migrations. Write one with `poi migrate new NAME`.'] : [];
  const width = migrations.reduce((widest, each) => Math.max(widest, labelOf(each).length), 0);
  const lines = migrations.map((each) => {
    const when = each.appliedAt
      ? `${each.appliedAt.toISOString().slice(0, 19).replace('T', ' ')} UTC`
      : '';
    const conflict = each.conflictsWith ? `(conflicts with ${labelOf(each.conflictsWith)})` : '';
    const notes = `${when} ${conflict}`.trim();
    return `${paint(process.stdout, colours[each.state], each.state.padEnd(10))} ${labelOf(each).padEnd(width)}  ${notes}`.trimEnd();
  });
  const totals = Array.from(
    groupBy(migrations, ({ state }) => state),
    ([state, { length }]) => `${length} ${state}`,
  );
  return [...lines, '', totals.join(', ')];
}
