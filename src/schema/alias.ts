import { escapeRegExp, quoteName } from '../base/quote.js';

/** Another name for a schema, so that code generated from one tenant is the same as from any other. */
export interface SchemaAlias {
  readonly schema: string;
  readonly as: string;
}

const sqlKeys = /^(definition|default|check|predicate|expressions|spelled)$/;

/** Parses the catalog's JSON as if the schema had that name. */
export function parseAliased(json: string, alias: SchemaAlias | undefined): unknown {
  if (!alias) return JSON.parse(json);
  const spellings = [alias.schema, quoteName(alias.schema)].map(escapeRegExp).join('|');
  // A string constant is matched as a whole, so that it stays as it is.
  const qualifier = new RegExp(`'[^']*'|(?<![\\w$".])(${spellings})\\.`, 'g');
  const inSql = (sql: unknown) =>
    typeof sql === 'string'
      ? sql.replace(qualifier, (match, name) => (name ? `${quoteName(alias.as)}.` : match))
      : sql;
  return JSON.parse(json, (key, value: unknown) => {
    if (key === 'schema') return value === alias.schema ? alias.as : value;
    if (!sqlKeys.test(key)) return value;
    return Array.isArray(value) ? value.map(inSql) : inSql(value);
  });
}
