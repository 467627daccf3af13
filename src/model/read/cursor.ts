import { PoiError } from '../../base/errors.js';
import type { Order } from '../../query/expr/order.js';
import { issuesOf } from '../../validate/type-rules.js';
import { unencodable } from '../../values/codec.js';
import { codecFor } from '../../values/codecs.js';
import { isTooDeep } from '../../values/json-text.js';
import { jsonTooDeep, TooDeep } from '../../values/limits.js';
import { baseOf, isJson, type SqlType } from '../../values/sql-type.js';

/** The order keys of a page's last row, as the server wrote them. */
export type Position = readonly (string | null)[];

/** Identifies the sort order, so that a cursor can't be used with another one. */
function signatureOf(order: readonly Order[]): string {
  return order
    .map(({ term, descending }) => `${descending ? '-' : ''}${term.origin?.field ?? ''}`)
    .join();
}

/** Users keep cursors, so this format must stay readable. */
export function writeCursor(order: readonly Order[], position: Position): string {
  return Buffer.from(JSON.stringify([signatureOf(order), ...position])).toString('base64url');
}

export function readCursor(order: readonly Order[], cursor: string): Position {
  try {
    const [signature, ...position] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    const fits = ({ term }: Order, index: number) => isValueOf(term.type, position[index]);
    if (signature === signatureOf(order) && position.length === order.length && order.every(fits))
      return position;
  } catch (error) {
    if (error instanceof TooDeep) throw unencodable(error, 'A value in the cursor');
  }
  throw new PoiError(
    'value_invalid',
    'after is not a cursor for this order.\nPass the `next` of the previous page, unchanged.',
  );
}

/** May also throw for a text that the type can't have. */
function isValueOf(type: SqlType, cell: unknown): boolean {
  if (typeof cell !== 'string') return cell === null;
  if (isJson(type) && isTooDeep(cell)) throw jsonTooDeep();
  const codec = codecFor(type);
  return issuesOf(baseOf(type), codec.encode(codec.decode(cell))).length === 0;
}
