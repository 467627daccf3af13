import type { TableState } from '../../schema/activity.js';
import { isConcurrent } from '../../sqltext/classify.js';
import type { TableLock } from '../findings/findings.js';
import type { Effect, Observation } from './effects.js';

/** The modes that conflict with a write, the strongest first. Only that one conflicts with a read. */
const blockingModes = new Map([
  ['AccessExclusiveLock', 'ACCESS EXCLUSIVE'],
  ['ExclusiveLock', 'EXCLUSIVE'],
  ['ShareRowExclusiveLock', 'SHARE ROW EXCLUSIVE'],
  ['ShareLock', 'SHARE'],
]);

const strongestFirst = [...blockingModes.values()];

/** The locks by which one transaction holds up the app: the strongest on each table. */
export class HeldLocks {
  /** By the OID of the table, which stands for its partitions too. */
  readonly #locks = new Map<string, TableLock>();

  get all(): TableLock[] {
    return [...this.#locks.values()];
  }

  /** Returns the locks that the statement took. */
  note(effects: readonly Effect[], observation: Observation, line: number): TableLock[] {
    const taken = new Map<string, TableLock>();
    for (const effect of effects) {
      const { root, oid } = effect.before;
      const lock = lockOn(effect.before, modesOf(effect, observation));
      const rank = (mode: string) => strongestFirst.indexOf(mode);
      const held = this.#locks.get(root);
      if (lock && (!held || rank(lock.mode) < rank(held.mode))) {
        const noted = { table: effect.name, ...lock, line };
        this.#locks.set(root, noted);
        taken.set(root, noted);
      }
      // A lock on a dropped table is not reported: its queries fail, which is another finding.
      if (!effect.after) this.#locks.delete(oid);
    }
    return [...taken.values()];
  }
}

/** Outside a transaction, locks can't be read back, so they are inferred from the work that was seen. */
function modesOf({ before, work }: Effect, observation: Observation): readonly string[] {
  if (observation.inTransaction) return observation.after.locks.get(before.oid) ?? [];
  if (work === 'rewrite') return ['AccessExclusiveLock'];
  return work === 'index' && !isConcurrent(observation.node) ? ['ShareLock'] : [];
}

function lockOn(
  { kind }: TableState,
  modes: readonly string[],
): Pick<TableLock, 'mode' | 'blocks'> | undefined {
  const [, mode] = [...blockingModes].find(([name]) => modes.includes(name)) ?? [];
  if (mode === 'ACCESS EXCLUSIVE') return { mode, blocks: 'reads and writes' };
  return mode && kind !== 'materialized' ? { mode, blocks: 'writes' } : undefined;
}
