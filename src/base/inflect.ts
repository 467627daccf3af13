import pluralize from 'pluralize';
import { own } from './collections.js';

/** Words that pluralize would cut short, or turn into another word. */
const unchanging =
  /^(\w*data|meta|media|cors|saas|canvas|lens|specimen|goods|chassis|axis|basis|plus|analytics|logistics|postgres|kubernetes|https|redis)$/;

/** Three letters that end in s are mostly initials: `sms`, `dns`, `aws`. */
function isUnchanging(word: string): boolean {
  return word.length < 3 || /^..s$/.test(word) || unchanging.test(word);
}

const singulars: Record<string, string> = {
  caches: 'cache',
  niches: 'niche',
  tranches: 'tranche',
  cookies: 'cookie',
  calories: 'calorie',
  dies: 'die',
  axes: 'axis',
  skus: 'sku',
  cpus: 'cpu',
  gpus: 'gpu',
  apis: 'api',
  uris: 'uri',
  kpis: 'kpi',
  emojis: 'emoji',
  wikis: 'wiki',
  taxis: 'taxi',
  leaves: 'leave',
  bases: 'base',
  databases: 'database',
  canvases: 'canvas',
  lenses: 'lens',
  ids: 'id',
  ads: 'ad',
  ips: 'ip',
  ops: 'op',
  prs: 'pr',
  vms: 'vm',
  men: 'man',
  pois: 'poi',
  gases: 'gas',
  buses: 'bus',
  schemas: 'schema',
};

/** Of a lower-case English word. Any other is left as it is. */
export function singular(word: string): string {
  if (!/^[a-z]+$/.test(word))
    return /^\p{Script=Latin}{3,}[^su]s$/u.test(word) ? word.slice(0, -1) : word;
  return own(singulars, word) ?? (isUnchanging(word) ? word : pluralize.singular(word));
}

export function plural(word: string): string {
  const regular = /^[a-z]+$/.test(word) && !isUnchanging(word) && singular(word) === word;
  return regular ? pluralize.plural(word) : word;
}
