// Checks a down: runs it, compares the schema with the one before the up, and runs the up again.
import { PoiError } from '../base/errors.js';
import type { Planned } from '../migrate/run/runner.js';
import { compareSnapshots } from '../schema/snapshot/compare.js';
import type { Snapshot } from '../schema/snapshot/snapshot.js';
import { afterDown, afterRedo, describeMismatch } from '../schema/snapshot/wording.js';
import { isScriptFault, type Replay } from '../scratch/replay.js';
import { failureFinding } from './findings/failures.js';
import type { UnplacedFinding } from './findings/findings.js';

interface RoundTrip {
  readonly up: Planned;
  readonly down: Planned;
  readonly before: Snapshot;
  /** The down is known not to restore all, so the second up runs in spite of differences. */
  readonly mayDiffer: boolean;
}

interface RoundTripResult {
  readonly findings: readonly UnplacedFinding[];
  /** `untouched`: the down was rolled back. `dirty`: the next migration can't build on this. */
  readonly database: 'untouched' | 'restored' | 'dirty';
}

/** The up has just been applied. */
export async function checkRoundTrip(replay: Replay, trip: RoundTrip): Promise<RoundTripResult> {
  const { up, down, before, mayDiffer } = trip;
  const { stepwise } = down.inspection;
  // The second up can give another schema only if the down left a difference.
  const after = mayDiffer || stepwise ? await replay.snapshot() : undefined;
  const differences = async (rule: keyof typeof comparisons, expected: Snapshot) => {
    const { voice, advice } = comparisons[rule];
    const found = await compareSnapshots(expected, await replay.snapshot(), replay.connection);
    return found.map((each) => ({ rule, message: describeMismatch(each, voice), advice }));
  };

  let left: UnplacedFinding[] = [];
  try {
    // Judged before it commits, a bad down is rolled back, and costs no rebuilding.
    const committing = async () => {
      left = await differences('down-differs', before);
      if (left.length > 0 && !mayDiffer) throw new PoiError('migration_failed', 'It differs.');
    };
    await replay.run(down, stepwise ? {} : { committing });
    if (stepwise) left = await differences('down-differs', before);
  } catch (error) {
    if (!isScriptFault(error)) throw error;
    return {
      findings: left.length > 0 ? left : [failureFinding('down-fails', error)],
      database: stepwise ? 'dirty' : 'untouched',
    };
  }

  const again = await replay.run(up).then(
    () => (after && left.length > 0 ? differences('redo-differs', after) : []),
    (error: unknown) => {
      if (!isScriptFault(error)) throw error;
      return [failureFinding('redo-fails', error)];
    },
  );
  return {
    findings: left.length > 0 && !mayDiffer ? left : [...left, ...again],
    database: again.length > 0 ? 'dirty' : 'restored',
  };
}

const comparisons = {
  'down-differs': {
    voice: afterDown,
    advice:
      'Have the down restore the schema as the up found it. Or accept what is left with `-- poi:allow down-differs` in the down.',
  },
  'redo-differs': {
    voice: afterRedo,
    advice:
      'Have the up make the same schema each time, and the down remove whatever changes that.',
  },
};
