import { PoiError } from '../../base/errors.js';
import { mustKnowKeys } from '../../base/options.js';
import { quoteName } from '../../base/quote.js';
import type { Db } from '../../db/handle/db.js';
import { Handle } from '../../db/handle/handle.js';
import type { CopySource } from '../../db/wire/copy-in.js';
import { rowsAffected } from '../../db/wire/exchange.js';
import { type CopyOptions, formatOf } from '../../values/copy-format.js';
import { columnOf, type Table, type TableLike, type TableTypes } from '../../values/table.js';
import { Scope } from '../expr/scope.js';
import type { Writable } from '../expr/types.js';
import { writableTable } from '../write/assignments.js';
import { RowWriter } from './copy-rows.js';

type Source<Item> = Iterable<Item> | AsyncIterable<Item>;
type FieldOf<T extends TableTypes> = keyof T['row'] & string;

/** Some fields of a row. A read-only one, such as an identity, is given as it is read. */
type Part<T extends Writable, Field extends FieldOf<T>> = Pick<
  T['insert'],
  Field & keyof T['insert']
> &
  Pick<T['row'], Exclude<Field, keyof T['insert']>>;

/**
 * Streams rows into a table by COPY, all of them or none, and returns how many.
 *
 * @example
 * await unvalidated.copy(db, User, rows);
 * await unvalidated.copy(db, User, other.stream(from(User)), { fields: ['id', 'email', 'username'] });
 */
export function copy<T extends Writable>(
  db: Db,
  table: TableLike<T>,
  rows: Source<T['insert']>,
): Promise<number>;
export function copy<T extends Writable, Field extends FieldOf<T>>(
  db: Db,
  table: TableLike<T>,
  rows: Source<Part<T, NoInfer<Field>>>,
  options: { readonly fields: readonly Field[] },
): Promise<number>;
export async function copy(
  db: Db,
  target: TableLike,
  rows: Source<unknown>,
  options: { readonly fields?: readonly string[] } = {},
): Promise<number> {
  mustKnowKeys(options, ['fields'], 'unvalidated.copy()');
  const [handle, table] = [Handle.of(db), writableTable(target)];
  const writer = new RowWriter(table, mustBeSource(rows), options.fields);
  const work = async (tx: Handle) => {
    let count = 0;
    for (let segment = await writer.nextSegment(); segment; segment = await writer.nextSegment()) {
      count += await copyInto(tx, table, segment.fields, '', segment.chunks);
    }
    return count;
  };
  try {
    // A source can be read only once, so a conflict can't be retried.
    return await (handle.current ? work(handle) : handle.transaction(work, { retries: 0 }));
  } catch (error) {
    // Earlier segments may have been written.
    handle.current?.markFailed(error);
    throw error;
  } finally {
    writer.close();
  }
}

/** Streams CSV or COPY's text format, in UTF-8, into a table. Columns are matched by position. */
export async function copyText<T extends Writable>(
  db: Db,
  target: TableLike<T>,
  chunks: Source<string | Uint8Array>,
  options: CopyOptions & { readonly fields?: readonly FieldOf<T>[] } = {},
): Promise<number> {
  mustKnowKeys(options, ['format', 'header', 'fields'], 'unvalidated.copyText()');
  const table = writableTable(target);
  const fields =
    options.fields ??
    Object.keys(table.columns).filter((field) => !columnOf(table, field).generated);
  const settings = ` (FORMAT ${formatOf(options)}${options.header ? ', HEADER' : ''})`;
  const whole = typeof chunks === 'string' || chunks instanceof Uint8Array;
  return await copyInto(
    Handle.of(db),
    table,
    fields,
    settings,
    withoutByteOrderMark(whole ? [chunks] : mustBeSource(chunks)),
  );
}

async function copyInto(
  db: Handle,
  table: Table,
  fields: readonly string[],
  settings: string,
  copyFrom: CopySource,
): Promise<number> {
  if (fields.length === 0)
    throw new PoiError('query_invalid', `A COPY into ${table.model} needs at least one field.`);
  const columns = fields.map((field) => quoteName(columnOf(table, field).name));
  const statement = Scope.render(
    (scope) => `COPY ${scope.tableName(table)} (${columns.join(', ')}) FROM STDIN${settings}`,
  );
  return rowsAffected(await db.run({ ...statement, copyFrom }));
}

/** The server would store a byte order mark as part of the first cell. */
async function* withoutByteOrderMark(chunks: CopySource): AsyncGenerator<string | Uint8Array> {
  let first = true;
  for await (const chunk of chunks) {
    if (!first) yield chunk;
    else if (typeof chunk === 'string') yield chunk.replace(/^\uFEFF/, '');
    else
      yield chunk[0] === 0xef && chunk[1] === 0xbb && chunk[2] === 0xbf ? chunk.subarray(3) : chunk;
    first = false;
  }
}

function mustBeSource<Item>(source: Source<Item>): Source<Item> {
  if (
    typeof source === 'object' &&
    source !== null &&
    (Symbol.iterator in source || Symbol.asyncIterator in source)
  )
    return source;
  throw new PoiError(
    'usage',
    'A COPY reads from an array, an iterable or a stream.\nCheck that each promise is awaited.',
  );
}
