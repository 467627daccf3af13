import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import { counted } from '../base/words.js';
import type { Connection } from '../db/connection/connection.js';
import { TypeTable } from '../db/statement/pg-types.js';
import type { Field } from '../db/wire/exchange.js';
import { baseOf, isJson, partsOf, type SqlType, scalarName } from '../values/sql-type.js';
import { jsonNull, membersOf } from './json/members.js';
import type { LineFormat } from './lines.js';

/** The server writes the JSON, so numbers keep all their digits, and arrays and records nest. */
export async function jsonLines(
  query: string,
  fields: readonly Field[],
  exact: boolean,
  connection: Connection,
): Promise<LineFormat> {
  const names = fields.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated !== undefined) {
    throw new PoiError(
      'usage',
      `The query has two columns named "${repeated}", and an object can hold only one.\nRename one with AS.`,
    );
  }
  const table = new TypeTable('string');
  await table.learn(
    fields.map(({ dataTypeID }) => dataTypeID),
    (text, values) => connection.rows(text, values),
  );
  const watched = fields.flatMap(({ name, dataTypeID }, index) => {
    const type = table.typeOfOid(dataTypeID);
    const sql = textIfLossy(`poi_row.${quoteName(name)}`, type);
    return sql ? [{ index, sql, json: isJson(type) }] : [];
  });
  const texts = watched.map(({ sql }) => sql).join(', ');
  let lossy = 0;

  function amended(object: string, found: readonly (string | null)[]): string {
    const members = membersOf(object);
    for (const [at, { index, json }] of watched.entries()) {
      const text = found[at];
      if (text === null) continue;
      if (json || exact) assertDefined(members[index])[1] = json ? jsonNull : JSON.stringify(text);
      else lossy++;
    }
    return `{${members.map(([key, json]) => `${JSON.stringify(key)}:${json}`).join(',')}}`;
  }
  return {
    statement: `WITH poi_row AS (${query}\n) SELECT pg_catalog.row_to_json(poi_row.*)${texts && `, pg_catalog.to_json(ARRAY[${texts}])`} FROM poi_row`,
    header: '',
    line([json, found]) {
      // A `json` value keeps its line breaks. In JSON they can only be whitespace, so spaces replace them.
      const object = (json ?? '').replace(/[\r\n]/g, ' ');
      return `${found?.includes('"') ? amended(object, JSON.parse(found)) : object}\n`;
    },
    guardedCells: () => 0,
    warnings: () =>
      lossy === 0
        ? []
        : [
            `${counted(lossy, 'value')} may not import as before: JSON does not show an array's bounds, or a JSON null or array inside an SQL array or record. --exact writes those as PostgreSQL's text.`,
          ],
  };
}

/** In the text of an array: bounds, as in [0:1]={a,b}. */
const bounds = '[0-9][]]=[{]';

/** In the text of an array or a record: a part that is null or an array in JSON, or a second dimension. */
const unclearJson = '[{(,][^][[:alnum:]{}(),:]*(null[^][[:alnum:]{}(),:]*[,)}]|[[])|[{][{]';

/** SQL that gives a value's text if its JSON form would lose something, and NULL otherwise. */
function textIfLossy(column: string, type: SqlType): string | undefined {
  if (isJson(type))
    return `NULLIF(pg_catalog.${scalarName(type)}_typeof(${column}) = 'null', false)::text`;
  const patterns = [holds(type, isArray) && bounds, holds(type, isJson) && unclearJson];
  const pattern = patterns.filter(Boolean).join('|');
  return (
    pattern &&
    `CASE WHEN ${column}::text COLLATE "C" ~ '${pattern}' THEN ${column}::text COLLATE "C" END`
  );
}

function isArray(type: SqlType): boolean {
  const base = baseOf(type);
  return typeof base === 'object' && base.kind === 'array';
}

function holds(type: SqlType, test: (type: SqlType) => boolean): boolean {
  return test(type) || partsOf(type).some((part) => holds(part, test));
}
