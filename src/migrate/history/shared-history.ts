// A history outside the schema that is being migrated. The first release kept one for the whole
// database, whatever the URL said, and did not note which schema its migrations ran in.

import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import type { HistoryTable } from '../../project/config.js';
import { countTablesBySchema, schemasWithTable } from '../../schema/lookups/schemas.js';
import { findTables } from '../../schema/lookups/tables.js';
import { splitSearchPath } from '../../url/search-path.js';
import { identityOf, type Migration } from '../files/migration.js';
import { markerColumn, schemaInComment } from './history.js';
import { ProgressTable } from './progress.js';

export interface SharedHistory {
  /** The schema that its comment names. */
  readonly of: string | undefined;
  /** How many of the tables that its migrations create each schema has, unless that has its own history. */
  readonly tables: ReadonlyMap<string, number>;
  isEmpty(schema: string): boolean;
}

/** The schemas that have poi's history table under that name. */
export function schemasWithHistory(connection: Connection, name: string): Promise<string[]> {
  return schemasWithTable(connection, { table: name, column: markerColumn });
}

/** Undefined unless the table says which schema it is for, or lists some of these migrations. */
export async function findSharedHistory(
  connection: Connection,
  table: HistoryTable,
  migrations: readonly Migration[],
): Promise<SharedHistory | undefined> {
  const owners = await schemasWithHistory(connection, table.name);
  if (!owners.includes(table.schema)) return undefined;
  const [found] = await findTables(connection, { schemas: [table.schema], names: [table.name] });
  const of = schemaInComment(found?.firstColumnComment);
  if (of !== undefined) return { of, tables: new Map(), isEmpty: () => false };

  const rows = await connection.rows(`SELECT version FROM ${quoteName(table.schema, table.name)}`);
  const unfinished = await new ProgressTable(table).read(connection);
  const versions = [
    ...rows.map(([version]) => String(version)),
    ...(unfinished ? [unfinished.version] : []),
  ];
  const listed = new Set(versions.map(identityOf));
  const applied = migrations.filter(({ version }) => listed.has(identityOf(version)));
  if (applied.length === 0) return undefined;

  const counts = await countTablesBySchema(connection, applied.flatMap(tablesCreatedBy));
  const hasOwnHistory = (schema: string) => schema !== table.schema && owners.includes(schema);
  const candidates = counts.filter(({ schema, count }) => count > 0 && !hasOwnHistory(schema));
  return {
    of,
    tables: new Map(candidates.map(({ schema, count }) => [schema, count])),
    isEmpty: (schema) => !counts.some((each) => each.schema === schema),
  };
}

/** Only tables named without a schema, since those were created wherever the search path pointed. */
function tablesCreatedBy({ up }: Migration): string[] {
  const creation =
    /\bcreate\s+(?:unlogged\s+)?table\s+(?:if\s+not\s+exists\s+)?("(?:[^"]|"")+"|[^\s."(;]+)[\s(]/gi;
  return [...up.read()].flatMap((text) =>
    [...text.matchAll(creation)].flatMap(([, name = '']) => splitSearchPath(name)),
  );
}
