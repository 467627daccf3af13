// Generated code names each table with the schema that it was read from. A URL's schema, or a
// tenant's, takes that schema's place, so that models agree with SQL files and knex.
import { memoize } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { escapeRegExp, quoteName } from '../../base/quote.js';
import { outsideStrings } from '../../base/sql-quotes.js';
import { warnOnce } from '../../base/warn.js';
import { partsOf, type SqlType } from '../../values/sql-type.js';
import { columnList, isTenantTable, type Table } from '../../values/table.js';

/** Where a statement should find its tables. */
export interface Destination {
  /** The schema of `withSchema`. */
  readonly tenant: string | undefined;
  /** The first schema that the URL names. */
  readonly urlSchema: string | undefined;
}

/** @param tables Those in the text that are `onSearchPath`. */
export function relocate(text: string, tables: readonly Table[], destination: Destination): string {
  const { tenant, urlSchema } = destination;
  if (tenant === undefined && urlSchema === undefined && !tables.some(isTenantTable)) return text;
  const moveAll = (part: string) =>
    tables.reduce((sql, each) => move(sql, each, destination), part);
  return outsideStrings(text, moveAll);
}

function move(text: string, table: Table, { tenant, urlSchema }: Destination): string {
  const { schema, name, model } = table;
  const wanted = tenant ?? urlSchema;
  // Without a schema, the search path decides, just as it does for SQL files and knex.
  const prefix = tenant === undefined ? '' : `${quoteName(tenant)}.`;
  if (isTenantTable(table)) {
    if (wanted === undefined) throw needsTenant(table);
    // Its types, and the functions in its indexes, are the tenant's too.
    return text.replaceAll(`${quoteName(schema)}.`, () => prefix);
  }
  if (wanted === undefined || wanted === schema) return text;
  if (tenant === undefined && table.namesakes?.includes(wanted)) {
    warnOnce(
      'POI_SEARCH_PATH',
      `${model} uses ${schema}.${name}, while SQL files and knex find ${wanted}.${name} on the URL's search path.`,
      `Both tables have a model. To have ${model} follow the URL, leave ${wanted} out of "schemas" in poi.config.json.`,
    );
    return text;
  }
  const moved = text.replaceAll(quoteName(schema, name), () => prefix + quoteName(name));
  return castsOf(table).reduce((sql, [cast, bare]) => sql.replace(cast, () => bare), moved);
}

/** The casts to the types that a table's migrations made beside it, and each without its schema. */
const castsOf = memoize((table: Table): [cast: RegExp, bare: string][] => {
  const types = new Set<SqlType>(columnList(table).map(([, { type }]) => type));
  for (const type of types) for (const part of partsOf(type)) types.add(part);
  const schema = `(?:${escapeRegExp(table.schema)}|${escapeRegExp(quoteName(table.schema))})\\.`;
  return [...types].flatMap((type) => {
    const name = typeof type === 'object' && 'name' in type ? type.name : '';
    const [, last] = new RegExp(`^${schema}(.+)`, 's').exec(name) ?? [];
    if (last === undefined) return [];
    const cast = new RegExp(`::${schema}${escapeRegExp(last)}(?![\\w$"])`, 'g');
    return [[cast, `::${last.startsWith('"') ? last : quoteName(last)}`]];
  });
});

function needsTenant({ model, schema }: Table): PoiError {
  return new PoiError(
    'usage',
    `${model} is in each tenant's schema (${schema}), and this db is for none.\nUse db.withSchema(name).`,
  );
}
