import { memoizeText } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { escapeRegExp } from '../base/quote.js';
import type { Target } from './target.js';

/** The names in a value of `search_path`. As in SQL, one without quotes is folded to lower case. */
export function splitSearchPath(path: string): string[] {
  return Array.from(
    path.matchAll(/"((?:[^"]|"")+)"|[^\s,"]+/g),
    ([bare, quoted]) =>
      quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  );
}

/** Whether the URL, or PGOPTIONS, has the server set a search path as the connection opens. */
export function hasPathInOptions({ options }: Target): boolean {
  return /search[_-]path/i.test(options ?? '');
}

const expressionOf = memoizeText(
  (pattern) => new RegExp(`^${pattern.split('*').map(escapeRegExp).join('.*')}$`, 's'),
);

/** `*` in a pattern stands for any text. */
export function matchesPattern(pattern: string, name: string): boolean {
  return expressionOf(pattern).test(name);
}

/** Whether a schema is one of those that the `tenants` setting names. */
export function isTenant(pattern: string, schema: string): boolean {
  return !/^(pg_|(public|information_schema)$)/.test(schema) && matchesPattern(pattern, schema);
}

/** A tenant's name often comes from a request, and must not lead to any other schema. */
export function checkTenant(pattern: string | undefined, name: unknown): void {
  // The server would cut a longer name short, which could make it another tenant's.
  if (typeof name !== 'string' || !/^[^\0]+$/.test(name) || Buffer.byteLength(name) > 63)
    throw new PoiError('value_invalid', "A schema's name must be a string of 1 to 63 bytes.");
  if (pattern === undefined) return;
  if (name.includes('*'))
    throw new PoiError(
      'value_invalid',
      `${JSON.stringify(name)} is a pattern.\nName one tenant's schema.`,
    );
  if (isTenant(pattern, name)) return;
  throw new PoiError(
    'value_invalid',
    `${JSON.stringify(name)} is not a tenant's schema.\nIt has to match "tenants" in poi.config.json, which is "${pattern}".`,
  );
}
