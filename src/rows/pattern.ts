// Makes up text that a regular expression is likely to match.

import { orElse } from '../base/errors.js';
import { cycle, type Random } from './random.js';

const alphabet = [
  ...'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.+/:@#$%&*=!? ',
];

const posixClasses: Record<string, string> = {
  alpha: 'a-zA-Z',
  alnum: 'a-zA-Z0-9',
  digit: '0-9',
  xdigit: '0-9a-f',
  lower: 'a-z',
  upper: 'A-Z',
  space: ' ',
  blank: ' ',
  punct: '!-/',
};

const tokens =
  /\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\\.|\(\?<?[:=!]|\(\?\w+\)|[*+?]\??|\{\d+,?\d*\}\??|./gsu;

export function textMatching(pattern: string, random: Random): string {
  const rest: string[] = pattern.match(tokens) ?? [];

  /** Reads to the end of a group. */
  function group(): () => string {
    const branches: (() => string)[][] = [[]];
    for (let token = rest.shift(); token && token !== ')'; token = rest.shift()) {
      if (token === '|') branches.push([]);
      else branches.at(-1)?.push(repeated(atom(token)));
    }
    return () => (cycle(branches, random(branches.length)) ?? []).map((part) => part()).join('');
  }

  function atom(token: string): () => string {
    if (token === '(' || token === '(?:') return group();
    if (/^\(\?<?[=!]/.test(token)) group();
    if (/^(\(\?|[$^]$|\\[AZmMyY])/.test(token)) return () => '';
    if (!/^(\[|\.|\\[dwsDWS])/.test(token)) return () => token.replace(/^\\/, '');
    const choices = charactersIn(token);
    return () => cycle(choices, random(choices.length)) ?? '';
  }

  function repeated(part: () => string): () => string {
    if (!/^([*+?]|\{\d)/.test(rest[0] ?? '')) return part;
    const quantifier = rest.shift() ?? '';
    const [least = quantifier.startsWith('+') ? 1 : 0, given] =
      quantifier.match(/\d+/g)?.map(Number) ?? [];
    const most = quantifier.startsWith('?')
      ? 1
      : (given ?? least + (/[*+,]/.test(quantifier) ? 6 : 0));
    return () =>
      Array.from({ length: least + random(Math.min(most - least, 8) + 1) }, part).join('');
  }

  return group()();
}

/** Small letters and digits, if the class has any, since other checks are likeliest to take those. */
function charactersIn(characterClass: string): string[] {
  const source = characterClass.replace(/\[:(\w+):\]/g, (_, name) => posixClasses[name] ?? '!-~');
  // PostgreSQL has syntax that JavaScript lacks.
  const matcher = orElse(() => new RegExp(source), undefined);
  if (!matcher) return [];
  const all = alphabet.filter((character) => matcher.test(character));
  const plain = all.filter((character) => /[a-z\d]/.test(character));
  if (plain.some((character) => character >= 'a')) return plain;
  return all.length > 0 ? all : [source.charAt(1)];
}
