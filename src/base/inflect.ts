import pluralize from 'pluralize';
import { own } from './collections.js';

const wordSet = (words: string) => new Set(words.split(/\s+/));

/** Words that pluralize would cut short, or turn into another word. */
const unchanging = wordSet(
  `abdomen analytics asbestos axis basis bias cannabis canvas chaos chassis cors cosmos devops dice economics
  electronics ethics ethos genetics goods https kubernetes lens logistics lumen macos mathematics media meta
  metropolis omen pancreas pelvis physics plus politics postgres ramen redis regimen saas specimen stamen thermos
  trellis`,
);

/** Three letters that end in s are mostly initials: `sms`, `dns`, `aws`. */
function isUnchanging(word: string): boolean {
  return word.length < 3 || /^..s$|data$/.test(word) || unchanging.has(word);
}

/** Words whose plural only adds an s, though it looks like one of another kind. */
const addsS = wordSet(
  `ache ad api avalanche base birdie brownie cache calorie cookie cpu database die doi emoji excuse freebie fuse gpu
  guru haiku headache hoodie id ip kpi leave moustache newbie niche op poi pr prairie quiche rookie safari schema
  selfie sku smoothie sortie taxi tranche uri veggie vm wiki`,
);

const addsEs = wordSet('bias blitz bus canvas domino gas lens syllabus trellis waltz');

const irregular: Record<string, string> = { axes: 'axis', men: 'man', oases: 'oasis' };

/** Of a lower-case English word. Any other is left as it is. */
export function singular(word: string): string {
  if (!/^[a-z]+$/.test(word))
    return /^\p{Script=Latin}{3,}[^su]s$/u.test(word) ? word.slice(0, -1) : word;
  if (word.endsWith('s') && addsS.has(word.slice(0, -1))) return word.slice(0, -1);
  if (word.endsWith('es') && addsEs.has(word.slice(0, -2))) return word.slice(0, -2);
  return own(irregular, word) ?? (isUnchanging(word) ? word : pluralize.singular(word));
}

export function plural(word: string): string {
  const regular = /^[a-z]+$/.test(word) && !isUnchanging(word) && singular(word) === word;
  return regular ? pluralize.plural(word) : word;
}
