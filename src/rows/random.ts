import { createHash } from 'node:crypto';

/** Gives a whole number from 0 to `limit - 1`. */
export type Random = (limit: number) => number;

/** The same `seed` gives the same numbers. */
export function seededRandom(...seed: readonly (string | number)[]): Random {
  let state = createHash('sha256').update(JSON.stringify(seed)).digest().readUInt32BE();
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  const rest = [...items];
  return items.flatMap(() => rest.splice(random(rest.length), 1));
}

/** The item at `index`, counting round and round. */
export function cycle<T>(items: ArrayLike<T>, index: number): T | undefined {
  return items[index % items.length];
}
