// pg-delta changes a column's type by a cast, which may be needless, harmful or absent.
import type { Connection } from '../../db/connection/connection.js';
import type { Change } from '../engine/delta.js';
import { firstThatRuns } from './attempts.js';

const retyping = /^(ALTER TABLE .* TYPE .*) USING ("(?:[^"]|"")+")::(.*)$/s;

/** Runs the changes in the open transaction, and gives each change of type the plainest USING that works. */
export async function withConversions(
  connection: Connection,
  changes: readonly Change[],
): Promise<Change[]> {
  const last = changes.findLastIndex(({ sql }) => retyping.test(sql));
  const chosen: Change[] = [];
  for (const change of changes.slice(0, last + 1))
    chosen.push({
      ...change,
      sql: (await firstThatRuns(connection, waysOf(change.sql))) ?? change.sql,
    });
  return [...chosen, ...changes.slice(last + 1)];
}

function waysOf(sql: string): string[] {
  const [, statement, column, type] = retyping.exec(sql) ?? [];
  if (!statement) return [sql];
  const conversions = [
    ...(type?.endsWith('[]') ? [`ARRAY[${column}]`] : []),
    `${column}::${type}`,
    ...(type?.startsWith('json') ? [`to_jsonb(${column})`] : []),
    `${column}[1]`,
    `${column}::text::${type}`,
  ];
  // No USING comes first: an explicit cast would cut a long text short with no error.
  return [statement, ...conversions.map((conversion) => `${statement} USING ${conversion}`)];
}
