import type pg from 'pg';
import { quoteName } from '../base/quote.js';
import type { Handle } from '../db/handle/handle.js';
import { DatabaseError, SqlState, sqlStateOf } from '../db/wire/database-error.js';
import type { ColumnSequence, NamedTable } from '../schema/named-table.js';
import type { CatalogColumn } from '../schema/schema.js';
import { scalarName } from '../values/sql-type.js';

/**
 * Moves each column's sequence past the values that the table now has, and never back. No rollback
 * undoes that, so it comes last. Returns the columns whose sequence has moved.
 */
export async function advanceSequences(
  tx: Handle,
  table: NamedTable,
  columns: readonly CatalogColumn[],
  sequences: readonly ColumnSequence[],
): Promise<string[]> {
  const moved: string[] = [];
  for (const { name, type } of columns) {
    const sequence = sequences.find(({ column }) => column === name);
    if (!sequence || !/^(int[248]|numeric)$/.test(scalarName(type) ?? '')) continue;
    const { oid, quoted, ascending, min, max } = sequence;
    const [furthest, beyond] = ascending ? ['max', '>'] : ['min', '<'];
    const column = quoteName(name);
    const request = {
      text: `SELECT pg_catalog.setval($1::pg_catalog.oid, used) FROM ${quoted},
          (SELECT pg_catalog.${furthest}(${column})::int8 FROM ${quoteName(table.schema, table.name)}
           WHERE ${column} BETWEEN $2::int8 AND $3::int8) AS furthest (used)
        WHERE used ${beyond} last_value OR used = last_value AND NOT is_called`,
      values: [String(oid), min, max],
    };
    const set = await tx.run(request).catch((error: unknown) => {
      if (sqlStateOf(error) !== SqlState.insufficientPrivilege) throw error;
      throw new DatabaseError(
        (error as DatabaseError).cause as pg.DatabaseError,
        `Nothing was loaded: new values of ${name} have to continue after the imported ones. That takes SELECT on the table, and SELECT and UPDATE on ${quoted}.`,
      );
    });
    if (set.rows.length > 0) moved.push(name);
  }
  return moved;
}
