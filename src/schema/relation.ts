import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import { TypeTable } from '../db/statement/pg-types.js';
import type { SqlType } from '../values/sql-type.js';
import type { QualifiedName } from './schema.js';

/** One table, partition or view, with what it takes to copy rows in and out of it. */
export interface Relation extends QualifiedName {
  /** As a person would name it: without a schema that is on the search path. */
  readonly label: string;
  readonly columns: readonly RelationColumn[];
  readonly primaryKey: readonly string[];
}

export interface RelationColumn {
  readonly name: string;
  readonly type: SqlType;
  readonly hasDefault: boolean;
  readonly notNull: boolean;
  /** Worked out from the other columns. */
  readonly generated: boolean;
  /** The OID of the sequence that numbers it, whether or not it owns that. */
  readonly sequence: number | null;
}

interface Listed extends QualifiedName {
  readonly oid: string;
  readonly label: string;
}

const relations = `
  SELECT c.oid, n.nspname, c.relname, pg_catalog.pg_table_is_visible(c.oid)
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'`;

const columns = `
  SELECT pg_catalog.json_build_object('name', a.attname, 'oid', a.atttypid::int8,
    'spelled', pg_catalog.format_type(a.atttypid, a.atttypmod),
    'hasDefault', a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL,
    'notNull', a.attnotnull, 'generated', a.attgenerated <> '',
    'keyPlace', (SELECT pg_catalog.array_position(conkey, a.attnum) FROM pg_catalog.pg_constraint
      WHERE conrelid = a.attrelid AND contype = 'p'),
    'sequence', CASE WHEN a.attidentity <> ''
      THEN pg_catalog.pg_get_serial_sequence(a.attrelid::pg_catalog.regclass::text, a.attname)::pg_catalog.regclass::int8
      ELSE (SELECT s.seqrelid::int8 FROM pg_catalog.pg_attrdef f
        JOIN pg_catalog.pg_depend d ON (d.classid, d.objid) = (f.tableoid, f.oid)
          AND d.refclassid = 'pg_catalog.pg_class'::pg_catalog.regclass
        JOIN pg_catalog.pg_sequence s ON s.seqrelid = d.refobjid
        WHERE (f.adrelid, f.adnum) = (a.attrelid, a.attnum)
          AND pg_catalog.pg_get_expr(f.adbin, f.adrelid) LIKE 'nextval(%)' LIMIT 1) END)
  FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
  WHERE a.attrelid = $1 AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum`;

type ColumnRow = Omit<RelationColumn, 'type'> & {
  oid: number;
  spelled: string;
  keyPlace: number | null;
};

/** @param wanted `name` or `schema.name`, with or without quotes. Its case counts only where it must. */
export async function readRelation(connection: Connection, wanted: string): Promise<Relation> {
  const { oid, ...found } = await find(connection, wanted);
  const rows = (await connection.rows(columns, [oid])).map(
    ([json]): ColumnRow => JSON.parse(json ?? ''),
  );
  const types = new TypeTable('string');
  await types.learn(
    rows.map((row) => row.oid),
    (text, values) => connection.rows(text, values),
  );
  return {
    ...found,
    columns: rows.map(({ oid, spelled, keyPlace: _, ...column }) => ({
      ...column,
      type: types.typeOf({ oid, spelled }),
    })),
    primaryKey: rows
      .filter(({ keyPlace }) => keyPlace !== null)
      .sort((a, b) => Number(a.keyPlace) - Number(b.keyPlace))
      .map(({ name }) => name),
  };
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

/** The columns that a constraint or a unique index of a table is on. */
export async function constraintColumns(
  connection: Connection,
  table: QualifiedName,
  constraint: string,
): Promise<string[]> {
  const rows = await connection.rows(
    `SELECT a.attname FROM pg_catalog.pg_class c
       JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace,
       pg_catalog.unnest(coalesce(
         (SELECT conkey FROM pg_catalog.pg_constraint WHERE conrelid = c.oid AND conname = $3),
         (SELECT i.indkey::int2[] FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
          WHERE i.indrelid = c.oid AND x.relname = $3))) WITH ORDINALITY k (number, place),
       pg_catalog.pg_attribute a
     WHERE n.nspname = $1 AND c.relname = $2 AND (a.attrelid, a.attnum) = (c.oid, k.number) ORDER BY k.place`,
    [table.schema, table.name, constraint],
  );
  return rows.map(([name]) => name ?? '');
}
