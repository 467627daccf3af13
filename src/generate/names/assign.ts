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

interface Grant<C> {
  readonly name: string;
  /** Who holds the name that it would rather have had. */
  readonly lostTo: C | undefined;
}

/**
 * Gives each claim a name that overlaps no other's. Settings go first, then whatever had a name
 * keeps it, then each gets its best name in turn, and only then do the losers get their next best.
 */
export function settle<C extends Claim>(claims: readonly C[]): Map<C, Grant<C>> {
  const holders = new Map<string, C>();
  const grants = new Map<C, Grant<C>>();
  const footprint = (claim: C, name: string) => claim.footprint?.(name) ?? [name];
  const isHeld = (part: string) => holders.has(part);
  const isFree = (claim: C, name: string) => !footprint(claim, name).some(isHeld);

  const rounds: ((claim: C) => string | undefined)[] = [
    (claim) => claim.configured,
    (claim) => claim.remembered,
    (claim) => claim.candidates[0],
    (claim) =>
      claim.candidates.find((name) => isFree(claim, name)) ??
      numbered(claim.candidates[0], (name) => isFree(claim, name)),
  ];
  let waiting = claims;
  for (const choose of rounds) {
    waiting = waiting.filter((claim) => {
      const name = choose(claim);
      if (name === undefined) return true;
      const parts = footprint(claim, name);
      if (parts.some(isHeld)) return true;
      for (const part of parts) holders.set(part, claim);
      grants.set(claim, { name, lostTo: undefined });
      return false;
    });
  }

  grants.forEach(({ name }, claim) => {
    const wanted = claim.configured ?? claim.candidates[0];
    if (name === wanted) return;
    const rivals = footprint(claim, wanted).map((part) => holders.get(part));
    grants.set(claim, { name, lostTo: rivals.find((rival) => rival && rival !== claim) });
  });
  return grants;
}
