import { PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { type Node, namesIn, relationName } from '../../sqltext/parser.js';

export interface Index {
  readonly oid: string;
  readonly name: string;
  readonly qualified: string;
  /** Left by a build that failed. It slows writes and answers no query, and `IF NOT EXISTS` takes it for done. */
  readonly broken: boolean;
}

/** An index on a partitioned table is invalid on purpose until its parts are attached. */
const selectIndexes = `
  SELECT c.oid, n.nspname, c.relname, NOT i.indisvalid AND c.relkind = 'i' AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_locks l WHERE l.relation = i.indrelid AND l.granted
      AND l.mode = 'ShareUpdateExclusiveLock' AND l.pid IN (SELECT pid FROM pg_catalog.pg_stat_progress_create_index))
  FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
    JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace`;

async function indexesWhere(
  connection: Connection,
  condition: string,
  values: string[],
): Promise<Index[]> {
  const rows = await connection.rows(`${selectIndexes} WHERE ${condition}`, values);
  return rows.map(([oid, schema, name, broken]) => ({
    oid: oid ?? '',
    name: name ?? '',
    qualified: quoteName(schema ?? '', name ?? ''),
    broken: broken === 't',
  }));
}

/** The indexes of the table that a `CREATE INDEX` is for. Undefined for any other statement. */
export async function indexesBeside(
  connection: Connection,
  node: Node | undefined,
): Promise<Index[] | undefined> {
  if (!node || !('IndexStmt' in node)) return undefined;
  const table = relationName(node.IndexStmt.relation);
  return await indexesWhere(connection, 'i.indrelid = pg_catalog.to_regclass($1)', [table]);
}

/** What earlier, failed, attempts at this statement have left in its way. */
export async function invalidIndexesOf(
  connection: Connection,
  node: Node | undefined,
  before?: readonly string[],
): Promise<Index[]> {
  if (node && 'ReindexStmt' in node && before) {
    const leftovers = await indexesWhere(
      connection,
      "NOT i.indisvalid AND c.relname ~ '_cc(new|old)[0-9]*$' AND n.nspname <> 'pg_toast'",
      [],
    );
    return leftovers.filter(({ broken }) => broken);
  }
  const name = node && 'IndexStmt' in node ? node.IndexStmt.idxname : undefined;
  const indexes = (await indexesBeside(connection, node)) ?? [];
  return indexes.filter(
    (index) =>
      index.broken &&
      (index.name === name || (before !== undefined && !before.includes(index.oid))),
  );
}

/** IF NOT EXISTS goes by the name alone, which another session's build or another table's may hold. */
export async function mustNotHaveSkippedInvalid(
  connection: Connection,
  node: Node | undefined,
): Promise<void> {
  if (!(node && 'IndexStmt' in node && node.IndexStmt.if_not_exists)) return;
  const { idxname = '', relation } = node.IndexStmt;
  const [invalid] = await indexesWhere(
    connection,
    `NOT i.indisvalid AND c.relkind = 'i' AND c.relname = $1
      AND n.oid = (SELECT relnamespace FROM pg_catalog.pg_class WHERE oid = pg_catalog.to_regclass($2))`,
    [idxname, relationName(relation)],
  );
  if (!invalid) return;
  throw new PoiError(
    'migration_failed',
    `IF NOT EXISTS built nothing, because the name belongs to the invalid index ${invalid.qualified}.\nDrop that index, and run the migration again.`,
  );
}

/** Whether an index statement whose end nobody saw took effect. Undefined for any other statement. */
export async function tookEffect(
  connection: Connection,
  node: Node | undefined,
  before: readonly string[] = [],
): Promise<boolean | undefined> {
  if (node && 'DropStmt' in node && node.DropStmt.concurrent) {
    const [target] = node.DropStmt.objects ?? [];
    const name = quoteName(...namesIn(target && 'List' in target ? target.List.items : []));
    return (await connection.value('SELECT pg_catalog.to_regclass($1)', [name])) === undefined;
  }
  const name = node && 'IndexStmt' in node ? node.IndexStmt.idxname : undefined;
  const indexes = await indexesBeside(connection, node);
  return indexes?.some(
    (index) =>
      !index.broken && !before.includes(index.oid) && (name === undefined || index.name === name),
  );
}
