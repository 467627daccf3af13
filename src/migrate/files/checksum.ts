import { createHash } from 'node:crypto';
import { memoize } from '../../base/collections.js';
import type { Half } from './migration.js';

/**
 * SHA-256 of the decoded text, without the white space at its end. The history stores these, so
 * the recipe can never change.
 */
export const checksumOf = memoize((half: Half): string => {
  const hash = createHash('sha256');
  let heldBack = '';
  for (const piece of half.sections ?? half.read()) {
    const body = piece.trimEnd();
    if (body !== '') {
      hash.update(heldBack).update(body);
      heldBack = '';
    }
    heldBack += piece.slice(body.length);
  }
  return hash.digest('hex');
});
