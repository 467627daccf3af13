// Runs a squashed migration in a scratch database, and compares all that it leaves with the original.
import type { Planned } from '../../migrate/run/runner.js';
import { qualified } from '../../schema/schema.js';
import { compareSnapshots } from '../../schema/snapshot/compare.js';
import { snapshotOf } from '../../schema/snapshot/snapshot.js';
import { describeMismatch, inNewSql } from '../../schema/snapshot/wording.js';
import type { WholeSchema } from '../dump/read.js';
import { type ReplayOutcome, type SquashContext, secondTenant, withOutcome } from './outcome.js';
import { computedAs, type Variations } from './rows.js';

/** The old migrations, and what they give. */
export interface OldMigrations {
  readonly text: string;
  readonly outcome: ReplayOutcome;
  readonly schema: WholeSchema;
  readonly variations: Variations;
}

/** Returns a sentence for each difference. */
export function proveSquash(
  context: SquashContext,
  original: OldMigrations,
  squashed: Planned,
): Promise<string[]> {
  const quiet = { ...context, emit: () => {}, onProgress: undefined };
  const { placeholders } = original.outcome;
  return withOutcome(quiet, { plan: [squashed], placeholders }, async (outcome, replay) => {
    const expected = snapshotOf(original.schema.objects, context.project.config);
    const mismatches = await compareSnapshots(
      expected,
      await replay.snapshot(),
      replay.connection,
      { columnOrder: true },
    );
    if (mismatches.length > 0) return mismatches.map((each) => describeMismatch(each, inNewSql));
    return [
      ...rowDifferences(original, outcome, context),
      ...serverDifferences(original, outcome, context),
    ];
  });
}

function rowDifferences(
  { outcome, variations }: OldMigrations,
  actual: ReplayOutcome,
  context: SquashContext,
): string[] {
  const second = secondTenant(context)?.path[0];
  return [...outcome.relations].flatMap(([key, { schema, name, kind }]) => {
    // A materialized view is refreshed, where the old files may have left it stale.
    if (kind === 'materialized') return [];
    // The second tenant made keys of its own, and now gets those of the first.
    const varying = variations
      .get(key)
      ?.map((each) =>
        schema === second && each?.as === 'fixed' ? { ...each, as: 'default' as const } : each,
      );
    const contentsIn = ({ relations }: ReplayOutcome) => {
      const { rows = [], removed } = relations.get(key) ?? {};
      const masked = rows.map((row) =>
        row.map((value, at) => computedAs(value, varying?.[at]) ?? [value]),
      );
      return `${removed} ${masked.map((row) => JSON.stringify(row)).sort()}`;
    };
    if (contentsIn(outcome) === contentsIn(actual)) return [];
    const label = qualified(schema, name);
    return kind === 'sequence'
      ? `sequence ${label} is at another position`
      : `table ${label} gets other rows`;
  });
}

function serverDifferences(
  { outcome, text }: OldMigrations,
  actual: ReplayOutcome,
  { scratchUrl }: SquashContext,
): string[] {
  const lowered = text.toLowerCase();
  const factsIn = ({ server }: ReplayOutcome) => {
    // On a shared server, others may change what the migrations never name.
    const own = server.filter(
      ({ subject }) => scratchUrl === undefined || lowered.includes(subject.toLowerCase()),
    );
    return new Map(own.map(({ label, value }) => [label, value]));
  };
  const [wanted, found] = [factsIn(outcome), factsIn(actual)];
  return [...new Set([...wanted.keys(), ...found.keys()])]
    .filter((label) => wanted.get(label) !== found.get(label))
    .map((label) => `${label} would differ`);
}
