/** The candidates in order of likeness to `word`, the nearest first. */
export function byLikeness<T>(word: string, candidates: Iterable<T>, nameOf: (item: T) => string) {
  return [...candidates]
    .map((item) => ({ item, distance: editDistance(word, nameOf(item)) }))
    .sort((a, b) => a.distance - b.distance);
}

/** A sentence to append to an error, or nothing when no candidate looks like a typo of `word`. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  const [best] = byLikeness(word, candidates, (name) => name);
  const tolerance = Math.max(2, Math.floor(word.length / 2));
  return best && best.distance <= tolerance ? ` Did you mean "${best.item}"?` : '';
}

function editDistance(left: string, right: string): number {
  // Names are short. The cut keeps a huge key in untrusted input from costing anything.
  const from = [...left.slice(0, 100).toLowerCase()];
  const to = [...right.slice(0, 100).toLowerCase()];
  let above = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const [row, letter] of from.entries()) {
    const current = [row + 1];
    for (const [column, other] of to.entries()) {
      const replace = (above[column] ?? 0) + (letter === other ? 0 : 1);
      current.push(Math.min(replace, (above[column + 1] ?? 0) + 1, (current[column] ?? 0) + 1));
    }
    above = current;
  }
  return above[to.length] ?? 0;
}
