import { numbered } from '../../base/words.js';

/** Something that needs a name. */
export interface NameRequest {
  /** From the `names` setting. */
  readonly configured?: string | undefined;
  /** What it was called at the last generation. */
  readonly remembered?: string | undefined;
  /** The best first. If none is free, the first is numbered. */
  readonly candidates: readonly [string, ...string[]];
  /** All identifiers that a name reserves, such as `NewUser` and `UserId` for `User`. */
  readonly occupies?: (name: string) => readonly string[];
}

interface AssignedName<C> {
  readonly name: string;
  /** The request that got this one's preferred name. */
  readonly takenBy: C | undefined;
}

/**
 * Gives each request a name that clashes with no other. Configured names are assigned first, then
 * those from the last generation, then first choices, and last the fallbacks.
 */
export function assignNames<C extends NameRequest>(
  requests: readonly C[],
): Map<C, AssignedName<C>> {
  const holders = new Map<string, C>();
  const assigned = new Map<C, AssignedName<C>>();
  const occupies = (request: C, name: string) => request.occupies?.(name) ?? [name];
  const isHeld = (part: string) => holders.has(part);
  const isFree = (request: C, name: string) => !occupies(request, name).some(isHeld);

  const rounds: ((request: C) => string | undefined)[] = [
    (request) => request.configured,
    (request) => request.remembered,
    (request) => request.candidates[0],
    (request) =>
      request.candidates.find((name) => isFree(request, name)) ??
      numbered(request.candidates[0], (name) => isFree(request, name)),
  ];
  let waiting = requests;
  for (const choose of rounds) {
    waiting = waiting.filter((request) => {
      const name = choose(request);
      if (name === undefined) return true;
      const parts = occupies(request, name);
      if (parts.some(isHeld)) return true;
      for (const part of parts) holders.set(part, request);
      assigned.set(request, { name, takenBy: undefined });
      return false;
    });
  }

  assigned.forEach(({ name }, request) => {
    const wanted = request.configured ?? request.candidates[0];
    if (name === wanted) return;
    const rivals = occupies(request, wanted).map((part) => holders.get(part));
    assigned.set(request, { name, takenBy: rivals.find((rival) => rival && rival !== request) });
  });
  return assigned;
}
