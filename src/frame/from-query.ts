import { distinctKeys } from '../base/words.js';
import type { ReadDb } from '../db/handle/db.js';
import { Handle, statementOf } from '../db/handle/handle.js';
import type { KnexQuery, Readable } from '../db/statement/statement.js';
import { type ColumnArrays, columnsOfRows } from './columns.js';

export async function queryColumns(
  db: ReadDb,
  query: Readable<unknown> | KnexQuery<unknown>,
): Promise<ColumnArrays> {
  const handle = Handle.of(db);
  const rows = await handle.all(query);
  if (rows.length > 0) return columnsOfRows(rows);

  // With no row to show them, the columns come from the statement.
  const statement = statementOf(query);
  const { text, tables = [] } = statement;
  const { fields } = await handle.run({ text, tables, values: [], describeOnly: true });
  const names = fields.map(({ name }) => name);
  if ('decode' in statement) {
    const blank = columnsOfRows([statement.decode(names.map(() => null)) ?? {}]);
    return columnsOfRows([], [...blank.keys()]);
  }
  const keepsNames = 'sqlNames' in statement && statement.sqlNames;
  return columnsOfRows([], keepsNames ? names : distinctKeys(names));
}
