// Reversible? Down, compare with the schema from before the up, and up again.
import { PoiError } from '../base/errors.js';
import type { Planned } from '../migrate/run/runner.js';
import { compareSnapshots } from '../schema/snapshot/compare.js';
import type { Snapshot } from '../schema/snapshot/snapshot.js';
import { afterDown, afterRedo, describeMismatch } from '../schema/snapshot/wording.js';
import { isScriptFault, type Replay } from '../scratch/replay.js';
import { concernOverFailure } from './findings/failures.js';
import type { Concern } from './findings/findings.js';

interface RoundTrip {
  readonly up: Planned;
  readonly down: Planned;
  readonly before: Snapshot;
  /** The down is known not to restore all, so its differences don't end the trip. */
  readonly mayDiffer: boolean;
}

interface Reversal {
  readonly concerns: readonly Concern[];
  /** `untouched`: the down was rolled back. `spoilt`: the next migration can't build on this. */
  readonly database: 'untouched' | 'restored' | 'spoilt';
}

/** The up has just been applied. */
export async function reverse(replay: Replay, trip: RoundTrip): Promise<Reversal> {
  const { up, down, before, mayDiffer } = trip;
  const { stepwise } = down.inspection;
  // Only from another starting point could the second up arrive elsewhere than the first.
  const after = mayDiffer || stepwise ? await replay.snapshot() : undefined;
  const differences = async (rule: keyof typeof comparisons, expected: Snapshot) => {
    const { voice, advice } = comparisons[rule];
    const found = await compareSnapshots(expected, await replay.snapshot(), replay.connection);
    return found.map(
      (each): Concern => ({
        rule,
        line: undefined,
        message: describeMismatch(each, voice),
        advice,
      }),
    );
  };

  let left: Concern[] = [];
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
      concerns: left.length > 0 ? left : [concernOverFailure('down-fails', error)],
      database: stepwise ? 'spoilt' : 'untouched',
    };
  }

  const again = await replay.run(up).then(
    () => (after && left.length > 0 ? differences('redo-differs', after) : []),
    (error: unknown) => {
      if (!isScriptFault(error)) throw error;
      return [concernOverFailure('redo-fails', error)];
    },
  );
  return {
    concerns: left.length > 0 && !mayDiffer ? left : [...left, ...again],
    database: again.length > 0 ? 'spoilt' : 'restored',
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
