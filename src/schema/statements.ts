import type { Connection } from '../db/connection/connection.js';
import { TypeTable } from '../db/statement/pg-types.js';
import type { Int8Mode, SqlType } from '../values/sql-type.js';
import { parseAliased, type SchemaAlias } from './alias.js';
import { isOutsideExtensions } from './sql.js';

/** What the server says of a statement without running it. */
export interface Description {
  readonly parameters: readonly SqlType[];
  readonly columns: readonly { readonly name: string; readonly type: SqlType }[];
}

/** How some unqualified names resolve on the connection's search path. */
export interface ResolvedNames {
  /** Of each table, by its name. */
  readonly schemas: ReadonlyMap<string, string>;
  /** The names that may mean a user's function, operator or type. */
  readonly shadowed: ReadonlySet<string>;
}

/** The function that it returns throws the server's error for a statement that is wrong. */
export function describer(
  connection: Connection,
  int8: Int8Mode,
  alias: SchemaAlias | undefined,
): (text: string) => Promise<Description> {
  const types = new TypeTable(int8);
  return async (text) => {
    const { parameters, fields } = await connection.send({ text, values: [], describeOnly: true });
    const oids = [...parameters, ...fields.map(({ dataTypeID }) => dataTypeID)];
    await types.learn(oids, async (lookup, values) =>
      (await connection.rows(lookup, values)).map(([json]) => [
        JSON.stringify(parseAliased(json ?? '', alias)),
      ]),
    );
    return {
      parameters: parameters.map((oid) => types.typeOfOid(oid)),
      columns: fields.map(({ name, dataTypeID }) => ({ name, type: types.typeOfOid(dataTypeID) })),
    };
  };
}

/** An extension's functions and operators are for its own types, of which nothing is proven anyway. */
const meanings = `
  WITH own (name) AS (
    SELECT proname FROM pg_catalog.pg_proc p
      WHERE ${isUsers('p', 'pronamespace')} AND ${isOutsideExtensions('p')}
    UNION SELECT oprname FROM pg_catalog.pg_operator o
      WHERE ${isUsers('o', 'oprnamespace')} AND ${isOutsideExtensions('o')}
    UNION SELECT typname FROM pg_catalog.pg_type t WHERE ${isUsers('t', 'typnamespace')})
  SELECT name, name IN (SELECT name::text FROM own), (
    SELECT nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = pg_catalog.to_regclass(pg_catalog.quote_ident(name)))
  FROM pg_catalog.json_array_elements_text($1) AS name`;

function isUsers(alias: string, namespace: string): string {
  return `${alias}.${namespace} IN (SELECT oid FROM pg_catalog.pg_namespace WHERE nspname = ANY (pg_catalog.current_schemas(false)) AND nspname <> 'pg_catalog')`;
}

export async function resolveNames(
  connection: Connection,
  names: readonly string[],
  alias: SchemaAlias | undefined,
): Promise<ResolvedNames> {
  const rows = await connection.rows(meanings, [JSON.stringify(names)]);
  const aliased = (schema: string) => (schema === alias?.schema ? alias.as : schema);
  return {
    schemas: new Map(
      rows.flatMap(([name, , schema]) => (name && schema ? [[name, aliased(schema)]] : [])),
    ),
    shadowed: new Set(rows.flatMap(([name, shadowed]) => (name && shadowed === 't' ? [name] : []))),
  };
}
