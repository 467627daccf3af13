import { memoizeText } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import { isRepeatable, type Migration } from './migration.js';

type Placed = Pick<Migration, 'version' | 'entry'>;

/** Migrations run in the order of their sort keys. */
export type SortKey = (migration: Placed) => string;

export const byNumber: SortKey = ({ version }) => padNumbers(version);

export const byVersionText: SortKey = ({ version }) => version;

export const byFileName: SortKey = ({ entry }) => entry;

export function padNumbers(text: string): string {
  return text.replace(/\d+/g, (digits) => digits.padStart(40, '0'));
}

/** Compares any two versions, including those of records whose file is gone. */
export function versionOrder(
  migrations: readonly Placed[],
  sortKey: SortKey,
): (a: string, b: string) => number {
  const files = new Map(migrations.map((migration) => [migration.version, migration]));
  const keyOf = memoizeText((version) =>
    // Flyway sorts repeatable migrations by description, in which "_" stands for a space.
    isRepeatable(version)
      ? `1${version.replaceAll('_', ' ')}`
      : `0${sortKey(files.get(version) ?? { version, entry: `${version}_` })}`,
  );
  return (a, b) => compareText(keyOf(a), keyOf(b));
}

/** The first two migrations that their numbers put in one order and their file names in the other. */
export function ambiguouslyOrderedPair<T extends Placed>(
  migrations: readonly T[],
): [T, T] | undefined {
  const sorted = migrations.toSorted((a, b) => compareText(a.entry, b.entry));
  for (const [index, later] of sorted.entries()) {
    const earlier = sorted[index - 1];
    if (earlier && byNumber(earlier) > byNumber(later)) return [earlier, later];
  }
  return undefined;
}
