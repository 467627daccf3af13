// Wrong usage that yargs lets through, and plainer words for what it catches.
import type { Options } from 'yargs';
import { PoiError } from '../../base/errors.js';
import { listed } from '../../base/words.js';

type Given = Readonly<Record<string, unknown>>;

export function wrongUsage(problem: string): PoiError {
  return new PoiError('usage', `${problem}\nAdd --help to see what the command takes.`);
}

/** To yargs, `--dry-run=yes` means no, and so does `-- --dry-run`. Either would migrate for real. */
export function mustNotIgnoreArguments(words: readonly string[], given: Given): true {
  if (words.slice(0, -1).includes('--')) throw wrongUsage('poi takes nothing after "--".');
  for (const word of words) {
    const [, flag, name = '', value] = /^(--?([\w-]+))=(.*)$/s.exec(word) ?? [];
    if (typeof given[name] === 'boolean' && value !== 'true' && value !== 'false') {
      throw wrongUsage(`${flag} takes no value.`);
    }
  }
  return true;
}

/** yargs makes an array of a flag that is repeated, and `false` of any that follows `--no-`. */
export function mustHaveOneValueEach(flags: Readonly<Record<string, Options>>, given: Given): true {
  for (const [name, { type, array }] of Object.entries(flags)) {
    if (type === 'boolean' || array) continue;
    if (Array.isArray(given[name])) throw wrongUsage(`--${name} was given more than once.`);
    if (given[name] === false) throw wrongUsage(`There is no --no-${name}.`);
  }
  return true;
}

/** yargs quotes the words that it does not know, and one may be a URL or a piece of one. */
export function explainRejection(message: string, words: readonly string[]): PoiError {
  if (message.startsWith('Not enough non-option')) return wrongUsage('An argument is missing.');
  const unknown = /^Unknown arguments?: (.*)$/s.exec(message)?.[1]?.split(', ') ?? [];
  const mayHoldPassword = words.some((word) => /@|:\/\/|password/i.test(word));
  const isFlag = (name: string) => words.some((word) => word.split('=')[0] === `--${name}`);
  // Each unknown flag is listed a second time, in camelCase.
  const flags = unknown.filter(isFlag).map((name) => `--${name}`);
  if (flags.length > 0) return wrongUsage(`This command has no ${listed(flags, 'or')}.`);
  if (unknown.length === 0 || !mayHoldPassword) return wrongUsage(message);
  return wrongUsage(
    'An argument is unknown, and is not shown because it may hold a password. ' +
      'A URL goes after --database-url, in quotes.',
  );
}

export const yargsMessages = {
  'Did you mean %s?': 'There is no such command. Did you mean "%s"?',
  'Not enough arguments following: %s': '--%s needs a value.',
};
