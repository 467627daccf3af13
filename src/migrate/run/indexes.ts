import { PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import {
  type FoundIndex,
  indexesOfTable,
  invalidIndexNamed,
  reindexCopies,
} from '../../schema/lookups/indexes.js';
import { relationOid } from '../../schema/lookups/tables.js';
import { itemsIn, type Node, namesIn, nodeAs, relationName } from '../../sqltext/parser.js';

/** The indexes of the table that a `CREATE INDEX` is for. Undefined for any other statement. */
export async function indexesOfTargetTable(
  connection: Connection,
  node: Node | undefined,
): Promise<FoundIndex[] | undefined> {
  if (!node || !('IndexStmt' in node)) return undefined;
  return await indexesOfTable(connection, relationName(node.IndexStmt.relation));
}

/** The invalid indexes that earlier attempts at this statement have left. */
export async function invalidIndexesOf(
  connection: Connection,
  node: Node | undefined,
  before?: readonly string[],
): Promise<FoundIndex[]> {
  if (node && 'ReindexStmt' in node && before)
    return (await reindexCopies(connection)).filter(({ broken }) => broken);
  const name = nodeAs(node, 'IndexStmt')?.idxname;
  const indexes = (await indexesOfTargetTable(connection, node)) ?? [];
  return indexes.filter(
    (index) =>
      index.broken &&
      (index.name === name || (before !== undefined && !before.includes(index.oid))),
  );
}

/**
 * IF NOT EXISTS checks only the name, which may belong to an invalid index of another table, or to
 * one that is still being built.
 */
export async function mustNotHaveSkippedInvalid(
  connection: Connection,
  node: Node | undefined,
): Promise<void> {
  if (!(node && 'IndexStmt' in node && node.IndexStmt.if_not_exists)) return;
  const { idxname = '', relation } = node.IndexStmt;
  const invalid = await invalidIndexNamed(connection, idxname, relationName(relation));
  if (!invalid) return;
  throw new PoiError(
    'migration_failed',
    `IF NOT EXISTS built nothing, because the name belongs to the invalid index ${quoteName(invalid.schema, invalid.name)}.\nDrop that index, and run the migration again.`,
  );
}

/** Whether an interrupted CREATE INDEX or DROP INDEX took effect. Undefined for any other statement. */
export async function tookEffect(
  connection: Connection,
  node: Node | undefined,
  before: readonly string[] = [],
): Promise<boolean | undefined> {
  const drop = nodeAs(node, 'DropStmt');
  if (drop?.concurrent) {
    const name = quoteName(...namesIn(itemsIn(drop.objects?.[0])));
    return (await relationOid(connection, name)) === undefined;
  }
  const name = nodeAs(node, 'IndexStmt')?.idxname;
  const indexes = await indexesOfTargetTable(connection, node);
  return indexes?.some(
    (index) =>
      !index.broken && !before.includes(index.oid) && (name === undefined || index.name === name),
  );
}
