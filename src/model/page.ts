import { known } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { Handle } from '../db/handle.js';
import { Expr } from '../query/expr.js';
import type { Order } from '../query/order.js';
import { listOf } from '../query/select.js';
import {
  cast,
  comparable,
  compare,
  infix,
  isNotNullColumn,
  junction,
  keyword,
  ofType,
  postfix,
  type Term,
  textParameter,
} from '../query/term.js';
import { flawsOf } from '../validate/type-rules.js';
import { codecFor } from '../values/codecs.js';
import { baseOf } from '../values/sql-type.js';
import type { AnyRow, Table } from '../values/table.js';
import { selectWhere } from './filter.js';
import { keyOrder, type LoadOptions, load } from './load.js';
import { rowsOf } from './read.js';
import type { Page } from './types.js';

/** The order keys of a page's last row, as the server wrote them. */
type Position = readonly (string | null)[];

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

  // So that the cursor of one order is not taken for that of another.
  const mark = order
    .map(({ term, descending }) => `${descending ? '-' : ''}${term.origin?.field ?? ''}`)
    .join();

  const found = await rowsOf(db, {
    ...select,
    order,
    where:
      after === undefined
        ? select.where
        : [...select.where, beyond(order, readCursor(after, order, mark))],
    shape: {
      row: select.shape,
      position: order.map(({ term }) => new Expr({ ...term, codec: codecFor('text') })),
    },
  });
  const last = found.length > limit ? found[limit - 1] : undefined;
  return {
    rows: found.slice(0, limit).map(({ row }) => row as AnyRow),
    next:
      last &&
      Buffer.from(JSON.stringify([mark, ...(last.position as Position)])).toString('base64url'),
  };
}

function readCursor(cursor: string, order: readonly Order[], mark: string): Position {
  try {
    const [given, ...position] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    const fits = ({ term: { type } }: Order, index: number) => {
      const cell: unknown = position[index];
      if (typeof cell !== 'string') return cell === null;
      // Each throws for a text that its type can't have.
      const codec = codecFor(type);
      return flawsOf(baseOf(type), codec.encode(codec.decode(cell))).length === 0;
    };
    if (given === mark && position.length === order.length && order.every(fits)) return position;
  } catch {}
  throw new PoiError(
    'value_invalid',
    'after is not a cursor for this order.\nPass the `next` of the page before, unchanged.',
  );
}

function beyond(order: readonly Order[], position: Position): Term {
  const keys = order.map(({ term, descending, nullsFirst }, index) => {
    const text = position[index] ?? null;
    const value = text === null ? undefined : keyValue(text, term);
    // A subquery can be null, whatever the column that it selects.
    const nullable = !(term.plain && isNotNullColumn(term));
    return { term, value, nullsFirst, nullable, operator: descending ? '<' : '>' };
  });

  // One comparison of rows lets the server start its index scan at the right place.
  const { operator } = known(keys[0]);
  if (keys.every((key) => key.value && !key.nullable && key.operator === operator)) {
    const row = (terms: Term[]): Term => ({
      ...ofType('record'),
      sql: (scope) => `(${listOf(terms.map(comparable))(scope)})`,
    });
    return infix(
      row(keys.map(({ term }) => term)),
      operator,
      row(keys.map(({ value }) => known(value))),
    );
  }

  const ties = keys.map(({ term, value }) =>
    value ? compare(term, '=', value) : postfix(term, 'IS NULL'),
  );
  const steps = keys.map(({ term, value, nullsFirst, operator }, index) => {
    const later = value
      ? [compare(term, operator, value), ...(nullsFirst ? [] : [postfix(term, 'IS NULL')])]
      : [nullsFirst ? postfix(term, 'IS NOT NULL') : keyword('FALSE', 'bool')];
    return junction('AND', [...ties.slice(0, index), junction('OR', later)]);
  });
  return junction('OR', steps);
}

/** A fragment has no type to cast to, so the server takes that from the comparison. */
function keyValue(text: string, key: Term): Term {
  const value = textParameter(text, key);
  return key.type === 'unknown' ? value : cast(value, key);
}
