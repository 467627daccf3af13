import { PoiError } from './errors.js';
import { didYouMean } from './nearest.js';
import { listed } from './words.js';

/** A misspelt option must not pass for an absent one. */
export function mustKnowKeys(options: object, keys: readonly string[], owner: string): void {
  for (const key of Object.keys(options)) {
    if (keys.includes(key)) continue;
    const advice = didYouMean(key, keys) || ` It has ${listed(keys)}.`;
    throw new PoiError('usage', `${owner} has no option "${key}".${advice}`);
  }
}
