import { orElse, PoiError } from '../base/errors.js';
import { byLikeness } from '../base/nearest.js';
import type { MigrationName } from '../context/events.js';
import { identityOf, labelOf } from './files/migration.js';

/** A pattern that must name one migration named several. */
export class AmbiguousMigrationError extends PoiError {
  override readonly name: string = 'AmbiguousMigrationError';
  readonly matches: readonly MigrationName[];

  /** @internal */
  constructor(pattern: string, matches: readonly MigrationName[]) {
    super(
      'migration_ambiguous',
      `"${pattern}" matches ${matches.length} migrations, so nothing was run.\nName one of them by its version.`,
    );
    this.matches = matches.map(({ version, name }) => ({ version, name }));
  }
}

/** The one migration that a pattern means. */
export function matchOne<T extends MigrationName>(pattern: string, candidates: readonly T[]): T {
  const matches = matchAll(pattern, candidates);
  if (matches.length > 1) throw new AmbiguousMigrationError(pattern, matches);
  return matches[0];
}

/** As `matchOne`, but a file and another migration's record may share the version that it means. */
export function matchVersion<T extends MigrationName>(
  pattern: string,
  candidates: readonly T[],
): T[] {
  const matches = matchAll(pattern, candidates);
  if (new Set(matches.map(({ version }) => identityOf(version))).size > 1)
    throw new AmbiguousMigrationError(pattern, matches);
  return matches;
}

/** Tries stricter kinds of match first, and stops at the first kind that finds anything. */
function matchAll<T extends MigrationName>(pattern: string, candidates: readonly T[]): [T, ...T[]] {
  // A file's name, as the shell completes it, stands for its migration.
  const wanted = pattern.trim().replace(/^(?:.*\/)?([^/]+?)(?:\.up|\.down)?\.sql$/, '$1');
  const squeeze = (text: string) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
  const letters = squeeze(wanted);
  const expression = orElse(() => new RegExp(wanted.replace(/^\/(.+)\/i?$/, '$1'), 'i'), undefined);
  // A regular expression that matches nothing must not go on to match loosely.
  const loose = letters !== '' && !/[\\^$*+?()[\]{}|]/.test(wanted);
  const tiers: ((migration: T) => boolean)[] = [
    (each) => identityOf(each.version) === identityOf(wanted) || labelOf(each) === wanted,
    (each) =>
      [each.version, each.name, labelOf(each)].some(
        (text) => text.includes(wanted) || expression?.test(text),
      ),
    (each) => loose && squeeze(labelOf(each)).includes(letters),
    (each) => loose && /\D/.test(letters) && isSubsequence(letters, squeeze(each.name)),
  ];
  for (const matches of wanted === '' ? [] : tiers) {
    const [first, ...others] = candidates.filter(matches);
    if (first) return [first, ...others];
  }
  const nearest = byLikeness(wanted, candidates, (each) =>
    /^\d+$/.test(wanted) ? each.version : each.name,
  ).slice(0, 3);
  const advice =
    nearest.length > 0
      ? `The nearest are:${nearest.map(({ item }) => `\n  ${labelOf(item)}`).join('')}`
      : 'There are none yet.';
  throw new PoiError('migration_not_found', `No migration matches "${pattern}". ${advice}`);
}

function isSubsequence(letters: string, text: string): boolean {
  let from = 0;
  return [...letters].every((letter) => {
    from = text.indexOf(letter, from) + 1;
    return from > 0;
  });
}
