import { assertDefined, groupBy } from '../../base/collections.js';
import { listedUpTo, printable } from '../../base/words.js';
import { labelOf } from '../../migrate/files/migration.js';
import type { MigrationStatus, Status } from '../../tasks/status.js';
import { paint } from '../output/terminal.js';
import { command, commonOptions, flags, migrateFlags } from './command.js';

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
    ...migrateFlags,
  },
  examples: [['poi migrate status --check', 'Fail a build if the database is behind']],
  async run(args, report) {
    const task = await import('../../tasks/status.js');
    const result = await task.status(commonOptions(args, report, ['version', 'tenant']));
    report.result(result, () => table(result));
    return !args.check || result.upToDate;
  },
});

function table({ migrations, upToDate }: Status): string[] {
  // If it is not up to date, a warning has already said what is wrong with the folder.
  if (migrations.length === 0)
    return upToDate ? ['There are no migrations. Write one with `poi migrate new NAME`.'] : [];
  const width = migrations.reduce((widest, each) => Math.max(widest, labelOf(each).length), 0);
  const line = (each: MigrationStatus, notes: string) =>
    `${paint(process.stdout, colours[each.state], each.state.padEnd(10))} ${labelOf(each).padEnd(width)}  ${notes}`.trimEnd();
  const tenants = groupBy(migrations, ({ tenant }) => tenant);
  if (tenants.size === 1) {
    const totals = Array.from(
      groupBy(migrations, ({ state }) => state),
      ([state, { length }]) => `${length} ${state}`,
    );
    return [...migrations.map((each) => line(each, notesOf(each))), '', totals.join(', ')];
  }

  // A line for each migration and state, and not for each tenant, of which there may be hundreds.
  const lines = [...groupBy(migrations, labelOf).values()]
    .flatMap((all) => [...groupBy(all, ({ state }) => state).values()])
    .map((same) =>
      line(assertDefined(same[0]), same.length === tenants.size ? 'all' : namesOf(same)),
    );
  const current = [...tenants.values()].filter((own) =>
    own.every(({ state }) => state === 'applied'),
  );
  return [...lines, '', `${current.length} of ${tenants.size} tenants up to date`];
}

function notesOf({ appliedAt, conflictsWith }: MigrationStatus): string {
  const when = appliedAt ? `${appliedAt.toISOString().slice(0, 19).replace('T', ' ')} UTC` : '';
  const conflict = conflictsWith ? `(conflicts with ${labelOf(conflictsWith)})` : '';
  return `${when} ${conflict}`.trim();
}

function namesOf(statuses: readonly MigrationStatus[]): string {
  const names = statuses.map(({ tenant }) => printable(tenant ?? ''));
  return listedUpTo(3, names);
}
