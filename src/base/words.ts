import { memoizeText } from './collections.js';

/** Splits at punctuation and at changes of case: `HTMLBody_v2` is `HTML`, `Body`, `v2`. */
export const wordsOf = memoizeText((name): readonly string[] =>
  name
    .replace(/([\p{Ll}\p{Nd}])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1 $2')
    .split(/[^\p{ID_Continue}]|_/u)
    .filter((word) => word !== ''),
);

export function capitalize(word: string): string {
  const [first = ''] = word;
  return first.toUpperCase() + word.slice(first.length);
}

export const pascalCase = memoizeText((name): string =>
  joined(wordsOf(name).map((word) => capitalize(word.toLowerCase()))),
);

/** Two numbers keep an underscore between them: `band_1_25` is not `band_12_5`. */
function joined(words: readonly string[]): string {
  return words.join('_').replace(/(?<!\d)_|_(?!\d)/g, '');
}

/**
 * The key under which a row holds a column. Leading underscores stay, since `_id` and `id` often
 * stand side by side. Trailing ones go, so no key is ever `__proto__`.
 */
export const camelCase = memoizeText((name): string => {
  const [first, ...rest] = wordsOf(name).map((word) => word.toLowerCase());
  if (first === undefined) return name;
  return `${/^_*/.exec(name)?.[0]}${joined([first, ...rest.map(capitalize)])}`;
});

export function snakeCase(name: string): string {
  return wordsOf(name).join('_').toLowerCase();
}

/** `1 migration`, `2 migrations`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** `a`, `a and b`, `a, b and c`. */
export function listed(items: readonly string[], conjunction = 'and'): string {
  if (items.length < 2) return items.join('');
  return `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1)}`;
}

/** As `listed`, with at most so many items: `a, b and 3 more`. */
export function listedUpTo(most: number, items: readonly string[], conjunction?: string): string {
  const rest = items.length > most ? [`${items.length - most} more`] : [];
  return listed([...items.slice(0, most), ...rest], conjunction);
}

/** Orders by code unit, so that output never depends on the machine's locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** `name`, or else the first of `name2`, `name3`, ... that is free. */
export function numbered(name: string, isFree: (candidate: string) => boolean): string {
  const stem = /\d$/.test(name) ? `${name}_` : name;
  let candidate = name;
  for (let number = 2; !isFree(candidate); number++) candidate = `${stem}${number}`;
  return candidate;
}

/** The names, numbered where they would repeat an earlier or a reserved one. */
export function distinctNames(
  names: readonly string[],
  reserved: readonly string[] = [],
): string[] {
  const taken = new Set(reserved);
  return names.map((name) => {
    const free = numbered(name, (candidate) => !taken.has(candidate));
    taken.add(free);
    return free;
  });
}

/** A distinct row key for each name. The earlier name keeps a key that two would share. */
export function distinctKeys(names: readonly string[]): string[] {
  return distinctNames(names.map(camelCase));
}

/** A name or a value may hold a line break or an escape, which a terminal or a CI runner would obey. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, ' ');
}
