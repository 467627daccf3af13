// One table or view by the name that a person gave, for import and export.
import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import { readSchema } from './read.js';
import type { CatalogTable, QualifiedName } from './schema.js';
import { isUserSchema, selectRows, tableKinds } from './sql.js';

export interface NamedTable extends CatalogTable {
  /** As a person would name it: without a schema that is on the search path. */
  readonly label: string;
}

interface Listed extends QualifiedName {
  readonly oid: string;
  readonly label: string;
}

const relations = `
  SELECT c.oid, n.nspname, c.relname, pg_catalog.pg_table_is_visible(c.oid)
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ${tableKinds} AND ${isUserSchema}`;

/** @param wanted `name` or `schema.name`, with or without quotes. Its case counts only where it must. */
export async function readTable(connection: Connection, wanted: string): Promise<NamedTable> {
  const { oid, label } = await find(connection, wanted);
  const { tables } = await readSchema(connection, { only: [Number(oid)], int8: 'string' });
  return { ...assertDefined(tables[0]), label };
}

async function find(connection: Connection, wanted: string): Promise<Listed> {
  const all = (await connection.rows(relations)).map((row): Listed => {
    const [oid, schema, name, visible] = row as [string, string, string, string];
    return { oid, schema, name, label: visible === 't' ? name : `${schema}.${name}` };
  });
  const spellingsOf = ({ schema, name, label }: Listed) => [
    label,
    `${schema}.${name}`,
    `${schema}.${quoteName(name)}`,
    quoteName(schema, name),
    ...(label === name ? [quoteName(name)] : []),
  ];
  for (const fold of [(text: string) => text, (text: string) => text.toLowerCase()]) {
    const [match, rival] = all.filter((each) => spellingsOf(each).map(fold).includes(fold(wanted)));
    if (match && !rival) return match;
  }
  const elsewhere = all.find(({ name }) => name === wanted);
  const advice = didYouMean(
    elsewhere?.label ?? wanted,
    all.map(({ label }) => label),
  );
  throw new PoiError(
    'table_not_found',
    `There is no table "${wanted}".${advice}\nIf a migration creates it, run \`poi migrate up\` first. \`poi import --create\` writes one for a file.`,
  );
}

export interface ColumnSequence {
  readonly column: string;
  readonly oid: number;
  /** As SQL would name it. */
  readonly quoted: string;
  readonly ascending: boolean;
  readonly min: string;
  readonly max: string;
}

const sequences = `
  SELECT a.attname AS column, s.seqrelid::int8 AS oid, s.seqrelid::pg_catalog.regclass AS quoted,
    s.seqincrement > 0 AS ascending, s.seqmin::text AS min, s.seqmax::text AS max
  FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_sequence s ON s.seqrelid = CASE WHEN a.attidentity <> ''
    THEN pg_catalog.pg_get_serial_sequence($1, a.attname)::pg_catalog.regclass
    ELSE (SELECT d.refobjid FROM pg_catalog.pg_attrdef f
      JOIN pg_catalog.pg_depend d ON (d.classid, d.objid) = (f.tableoid, f.oid)
        AND d.refclassid = 'pg_catalog.pg_class'::pg_catalog.regclass AND d.refobjid <> a.attrelid
      WHERE (f.adrelid, f.adnum) = (a.attrelid, a.attnum)
        AND pg_catalog.pg_get_expr(f.adbin, f.adrelid) LIKE 'nextval(%)' LIMIT 1) END
  WHERE a.attrelid = $1::text::pg_catalog.regclass AND NOT a.attisdropped`;

/** The sequences that number a table's columns, whether or not the columns own them. */
export function readSequences(
  connection: Connection,
  { schema, name }: QualifiedName,
): Promise<ColumnSequence[]> {
  return selectRows(connection, sequences, [quoteName(schema, name)]);
}
