// A history outside the schema that is being migrated. The first release kept one for the whole
// database, whatever the URL said, and did not note which schema its migrations ran in.
import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import type { HistoryTable } from '../../project/config.js';
import { splitSearchPath } from '../../url/search-path.js';
import { identityOf, type Migration } from '../files/migration.js';
import { schemaInComment } from './history.js';
import { ProgressTable } from './progress.js';

export interface SharedHistory {
  /** The schema that it says it is for. */
  readonly of: string | undefined;
  /** How many of the tables that its migrations create each schema has, unless that has its own history. */
  readonly tables: ReadonlyMap<string, number>;
  isEmpty(schema: string): boolean;
}

/** The schemas whose table of that name is poi's. Only its history has this column. */
export async function schemasWithHistory(connection: Connection, name: string): Promise<string[]> {
  const rows = await connection.rows(
    `SELECT n.nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
       JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attname = 'applied_order'
     WHERE c.relname = $1`,
    [name],
  );
  return rows.map(([schema]) => String(schema));
}

/** Undefined unless the table says which schema it is for, or lists some of these migrations. */
export async function findSharedHistory(
  connection: Connection,
  table: HistoryTable,
  migrations: readonly Migration[],
): Promise<SharedHistory | undefined> {
  const owners = await schemasWithHistory(connection, table.name);
  if (!owners.includes(table.schema)) return undefined;
  const name = quoteName(table.schema, table.name);
  const of = schemaInComment(
    await connection.value('SELECT pg_catalog.col_description($1::pg_catalog.regclass, 1)', [name]),
  );
  if (of !== undefined) return { of, tables: new Map(), isEmpty: () => false };

  const rows = await connection.rows(`SELECT version FROM ${name}`);
  const unfinished = await new ProgressTable(table).read(connection);
  const versions = [
    ...rows.map(([version]) => String(version)),
    ...(unfinished ? [unfinished.version] : []),
  ];
  const listed = new Set(versions.map(identityOf));
  const applied = migrations.filter(({ version }) => listed.has(identityOf(version)));
  if (applied.length === 0) return undefined;

  const counts = await connection.rows(
    `SELECT n.nspname, pg_catalog.count(*) FILTER (WHERE c.relname IN (SELECT pg_catalog.json_array_elements_text($1)))
     FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
     WHERE c.relkind IN ('r', 'p') GROUP BY 1 ORDER BY 1`,
    [JSON.stringify(applied.flatMap(tablesCreatedBy))],
  );
  const tables = counts.flatMap(([schema, count]): [string, number][] => {
    const hasOwn = schema !== table.schema && owners.includes(String(schema));
    return hasOwn || count === '0' ? [] : [[String(schema), Number(count)]];
  });
  return {
    of,
    tables: new Map(tables),
    isEmpty: (schema) => !counts.some(([each]) => each === schema),
  };
}

/** Only those named without a schema, which went wherever the search path led. */
function tablesCreatedBy({ up }: Migration): string[] {
  const creation =
    /\bcreate\s+(?:unlogged\s+)?table\s+(?:if\s+not\s+exists\s+)?("(?:[^"]|"")+"|[^\s."(;]+)[\s(]/gi;
  return [...up.read()].flatMap((text) =>
    [...text.matchAll(creation)].flatMap(([, name = '']) => splitSearchPath(name)),
  );
}
