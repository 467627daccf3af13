import { numbered } from '../../base/words.js';

/** Something that needs a name. */
export interface Claim {
  /** From the `names` setting. */
  readonly configured?: string | undefined;
  /** What it was called at the last generation. */
  readonly remembered?: string | undefined;
  /** The best first. If none is free, the first is numbered. */
  readonly candidates: readonly [string, ...string[]];
  /** Everything that a name takes up, such as the names that are derived from it. */
  readonly footprint?: (name: string) => readonly string[];
}

export interface Grant<C> {
  readonly name: string;
  /** Who holds the name that it would rather have had. */
  readonly lostTo: C | undefined;
}

/**
 * Gives each claim a name that overlaps no other's. Settings go first, then whatever had a name
 * keeps it, then each gets its best name in turn, and only then do the losers get their next best.
 */
export function settle<C extends Claim>(
  claims: readonly C[],
  reserved: Iterable<string> = [],
): Map<C, Grant<C>> {
  const holders = new Map<string, C | undefined>(Array.from(reserved, (name) => [name, undefined]));
  const names = new Map<C, string>();
  const footprint = (claim: C, name: string) => claim.footprint?.(name) ?? [name];
  const isFree = (claim: C, name: string) =>
    footprint(claim, name).every((part) => !holders.has(part));

  const rounds: ((claim: C) => string | undefined)[] = [
    ({ configured }) => configured,
    ({ remembered }) => remembered,
    ({ candidates }) => candidates[0],
    (claim) =>
      claim.candidates.find((name) => isFree(claim, name)) ??
      numbered(claim.candidates[0], (name) => isFree(claim, name)),
  ];
  for (const choose of rounds) {
    for (const claim of claims) {
      const name = names.has(claim) ? undefined : choose(claim);
      if (name === undefined || !isFree(claim, name)) continue;
      names.set(claim, name);
      for (const part of footprint(claim, name)) holders.set(part, claim);
    }
  }

  return new Map(
    Array.from(names, ([claim, name]) => {
      const wanted = claim.configured ?? claim.candidates[0];
      const rivals =
        name === wanted ? [] : footprint(claim, wanted).map((part) => holders.get(part));
      return [claim, { name, lostTo: rivals.find((rival) => rival && rival !== claim) }];
    }),
  );
}
