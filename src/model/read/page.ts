import { PoiError } from '../../base/errors.js';
import { mustKnowKeys } from '../../base/options.js';
import type { Handle } from '../../db/handle/handle.js';
import { Expr } from '../../query/expr/expr.js';
import { codecFor } from '../../values/codecs.js';
import type { AnyRow, Table } from '../../values/table.js';
import { keyOrder, type LoadOptions, load } from '../relations/load.js';
import { selectWhere } from '../statements/filter.js';
import type { Page } from '../types/model.js';
import { type Position, readCursor, writeCursor } from './cursor.js';
import { seek } from './keyset.js';
import { rowsOf } from './read.js';

export async function page(
  table: Table,
  db: Handle,
  where: unknown,
  options: LoadOptions & { after?: string | undefined } = {},
): Promise<Page<AnyRow>> {
  mustKnowKeys(options, ['select', 'with', 'orderBy', 'limit', 'after'], `${table.model}.page()`);
  const { limit = 0, after } = options;
  if (!(Number.isSafeInteger(limit) && limit > 0))
    throw new PoiError('query_invalid', 'A page needs a limit of 1 or more.');

  const chosen = selectWhere(table, where);
  const select = load(table, chosen, { ...options, limit: limit + 1 });
  const asked = select.order ?? [];
  const descending = asked.at(-1)?.descending ?? false;
  const tieBreakers = keyOrder(table, chosen)
    .filter(
      (key) =>
        !asked.some(({ term }) => term.plain && term.origin?.field === key.term.origin?.field),
    )
    .map((key) => (descending ? new Expr(key.term).desc() : key));
  const order = [...asked, ...tieBreakers];

  const position = order.map(({ term }) => new Expr({ ...term, codec: codecFor('text') }));
  const ordered = { ...select, order, shape: { row: select.shape, position } };
  const found = await rowsOf(
    db,
    after === undefined ? ordered : seek(ordered, readCursor(order, after), where),
  );
  const last = found.length > limit ? found[limit - 1] : undefined;
  return {
    rows: found.slice(0, limit).map(({ row }) => row as AnyRow),
    next: last && writeCursor(order, last.position as Position),
  };
}
