import { createHash, hash } from 'node:crypto';
import { memoize } from '../../base/collections.js';
import type { MigrationScript } from './migration.js';

/**
 * SHA-256 of the decoded text, without the white space at its end. The history stores these, so
 * the recipe can never change.
 */
export const checksumOf = memoize((script: MigrationScript): string => {
  const pieces = script.sections ?? script.read();
  if (Array.isArray(pieces)) return hash('sha256', pieces.join('').trimEnd());

  const running = createHash('sha256');
  let heldBack = '';
  for (const piece of pieces) {
    const body = piece.trimEnd();
    if (body !== '') {
      running.update(heldBack).update(body);
      heldBack = '';
    }
    heldBack += piece.slice(body.length);
  }
  return running.digest('hex');
});
