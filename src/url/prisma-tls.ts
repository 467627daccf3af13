import type { Parameters } from './connection-string.js';

/**
 * Rewrites Prisma's `sslaccept` in libpq's terms. It never checks less than the URL's `sslmode` asks.
 * Returns what is wrong with the URL, if anything is.
 */
export function translateSslAccept(given: Parameters): string | undefined {
  const accept = given.get('sslaccept');
  if (accept === undefined) return undefined;
  given.delete('sslaccept');
  if (accept !== 'strict' && accept !== 'accept_invalid_certs')
    return 'has an invalid sslaccept: it must be strict or accept_invalid_certs.';
  const mode = given.get('sslmode') || 'prefer';
  const verifies = accept === 'strict' || mode.startsWith('verify');

  // To Prisma, sslcert is the authority's certificate. A client's comes with a key.
  const authority = given.get('sslcert');
  if (authority && !given.has('sslkey') && !given.has('sslrootcert')) {
    given.delete('sslcert');
    if (verifies) given.set('sslrootcert', authority);
  }
  if (accept === 'strict') {
    if (mode === 'no-verify') return 'has both sslaccept=strict and sslmode=no-verify.';
    // Under `prefer`, an impostor could avoid the check by offering no TLS.
    if (/^(allow|prefer|require|verify-ca)$/.test(mode)) given.set('sslmode', 'verify-full');
  } else if (mode === 'require' && !given.has('sslrootcert')) {
    given.set('sslmode', 'no-verify');
  }
  return undefined;
}
