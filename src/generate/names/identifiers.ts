import { memoizeText } from '../../base/collections.js';
import { plural, singular } from '../../base/inflect.js';
import { camelCase, capitalize, pascalCase, wordsOf } from '../../base/words.js';

const reservedWords = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends
  false finally for function if implements import in instanceof interface let new null package private protected public
  return static super switch this throw true try typeof undefined var void while with yield
  exports module require __dirname __filename __esModule poi globalThis`.split(/\s+/),
);

/** Globals that generated code or a model is likely to use, and so must not shadow. */
const globals = new Set(
  `Array ArrayBuffer BigInt Boolean Buffer Date Error Exclude Extract Function Infinity Intl Iterator JSON Map Math NaN
  NonNullable Number Object Omit Partial Pick Promise Proxy Readonly Record Reflect RegExp Required Set String Symbol
  Uint8Array URL WeakMap WeakSet KnexTables`.split(/\s+/),
);

/** `Index.ts` is `index.ts` on some file systems, and the others are devices on Windows. */
const specialFile = /^(index|con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])$/i;

export function isIdentifier(name: string): boolean {
  return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name);
}

export function isReserved(name: string): boolean {
  return reservedWords.has(name) || globals.has(name);
}

/** Whether generated code can declare a type, a constant and a file by this name. */
export function isTypeName(name: string): boolean {
  return (
    isIdentifier(name) &&
    !/^\p{Ll}/u.test(name) &&
    !globals.has(name) &&
    !specialFile.test(name) &&
    name.length <= 200
  );
}

export function typeNameOf(name: string): string {
  const words = pascalCase(name) || 'Unnamed';
  return isIdentifier(words) && !/^\p{Ll}/u.test(words) ? words : `_${words}`;
}

function inflected(name: string, inflect: (word: string) => string): string {
  const words = wordsOf(name).map((word) => word.toLowerCase());
  return [...words.slice(0, -1), inflect(words.at(-1) ?? '')].join('_');
}

export const singularOf = memoizeText((name) => inflected(name, singular));
export const pluralOf = memoizeText((name) => inflected(name, plural));

function lowerFirst(name: string): string {
  return name.replace(/^\p{Lu}+(?=\p{Lu}\p{Ll}|$)|^./u, (first) => first.toLowerCase());
}

/** The identifiers derived from a table's name. All are reserved, even those that it does not use yet. */
export const namesOfTable = memoizeText((name) => ({
  row: name,
  insert: `New${name}`,
  patch: `${name}Patch`,
  key: `${name}Id`,
  descriptor: `${lowerFirst(name)}Table`,
}));

export function namesOfType(name: string) {
  return {
    type: name,
    values: `${lowerFirst(name)}Values`,
    descriptor: `${lowerFirst(name)}SqlType`,
  };
}

export function readerNameOf(name: string): string {
  return `${lowerFirst(name)}Csv`;
}

export function namesOfLens(name: string) {
  return { lens: name, holder: `Has${capitalize(name)}` };
}

export function lensNameOf(field: string): string {
  const name = isIdentifier(field) ? field : camelCase(field).replace(/[^\p{ID_Continue}]/gu, '');
  if (name === '') return 'unnamed';
  if (!isIdentifier(name)) return `_${name}`;
  return isReserved(name) ? `${name}Lens` : name;
}

/** A name as a case-insensitive file system compares it. */
export function foldCase(name: string): string {
  return name.normalize('NFKC').toUpperCase().toLowerCase();
}
