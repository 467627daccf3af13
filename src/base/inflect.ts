import pluralize from 'pluralize';
import { own } from './collections.js';

/** Words that pluralize would cut short, or turn into another word. */
const unchanging =
  /^(\w*data|meta|media|sms|mms|gps|dns|aws|ios|os|tls|cms|rss|css|cors|gis|saas|canvas|lens|specimen|goods|chassis|axis|basis|gas|plus|\w{1,2})$/;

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
};

/** Of a lower-case English word. Any other is left as it is. */
export function singular(word: string): string {
  if (!/^[a-z]+$/.test(word))
    return /^\p{Script=Latin}{3,}[^su]s$/u.test(word) ? word.slice(0, -1) : word;
  return own(singulars, word) ?? (unchanging.test(word) ? word : pluralize.singular(word));
}

export function plural(word: string): string {
  const regular = /^[a-z]+$/.test(word) && !unchanging.test(word) && singular(word) === word;
  return regular ? pluralize.plural(word) : word;
}
