import { assertDefined, groupBy } from '../base/collections.js';
import { distinctNames, snakeCase } from '../base/words.js';

/** PostgreSQL's 63 bytes, less room for a number. */
const maxNameBytes = 58;

/** What is left of a name without its case, spacing, punctuation and accents. */
export function normalizeHeader(name: string): string {
  return name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{M}]|[\u0300-\u036f]/gu, '');
}

/** A distinct name in snake_case for each header: `Unit Price` is `unit_price`, and no name is `column3`. */
export function namesFor(headers: readonly string[], reserved: readonly string[] = []): string[] {
  const names = headers.map((header, index) => {
    const letters = [...snakeCase(header.normalize()).slice(0, maxNameBytes)];
    while (Buffer.byteLength(letters.join('')) > maxNameBytes) letters.pop();
    return letters.join('') || `column${index + 1}`;
  });
  return distinctNames(names, reserved);
}

/** Finds the columns that headers stand for, whatever their case and spacing. */
export class HeaderMatcher {
  readonly #names: ReadonlySet<string>;
  readonly #byNormalized: ReadonlyMap<string, string[]>;

  constructor(names: readonly string[]) {
    this.#names = new Set(names);
    this.#byNormalized = groupBy(names.filter(normalizeHeader), normalizeHeader);
  }

  readonly recognizes = (header: string): boolean =>
    header.length < 1000 &&
    (this.#names.has(header) || this.#byNormalized.has(normalizeHeader(header)));

  /**
   * For each header, the names that fit it best: one, none, or several that fit equally well.
   *
   * @param derived The result of `namesFor` for these headers.
   */
  match(headers: readonly string[], derived: readonly string[]): (readonly string[])[] {
    const exact = headers.map(
      (header, index) => this.#names.has(header) && headers.indexOf(header) === index,
    );
    // The headers "A" and "a" became columns `a` and `a2`, so "a" must not match `a` exactly.
    const claimed = new Set(derived.filter((_, index) => !exact[index]));
    return headers.map((header, index) => {
      const own = assertDefined(derived[index]);
      if (this.#names.has(own) && (!exact[index] || claimed.has(header))) return [own];
      return exact[index] ? [header] : (this.#byNormalized.get(normalizeHeader(header)) ?? []);
    });
  }
}
