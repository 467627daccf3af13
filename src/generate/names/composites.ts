import { camelCase } from '../../base/words.js';
import { type CatalogType, keyOf } from '../../schema/schema.js';
import { clash } from './context.js';

/**
 * Warns of composite fields whose names clash. They can't be configured, since a query without
 * generated code must give them the same keys.
 */
export function fieldCollisions(source: CatalogType): string[] {
  if (source.type.kind !== 'composite') return [];
  const names = new Map(source.type.fields.map(([key, , name = key]) => [key, name]));
  const path = (name: string | undefined) => `${keyOf(source)}.${name}`;
  return [...names].flatMap(([key, name]) => {
    const usual = camelCase(name);
    if (key === usual) return [];
    const rival = `${path(names.get(usual))} (${usual})`;
    return `${clash(path(name), key, rival)} Rename one of them in a migration.`;
  });
}
