import { isRecord, own } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { didYouMean } from '../../base/nearest.js';
import { mustKnowKeys } from '../../base/options.js';
import { listed } from '../../base/words.js';
import { invoke } from '../../query/callback/invoke.js';
import { explainOverflow } from '../../query/expr/depth.js';
import { Expr } from '../../query/expr/expr.js';
import type { Order } from '../../query/expr/order.js';
import { compare } from '../../query/expr/term.js';
import { nest } from '../../query/select/nest.js';
import {
  bindColumns,
  ordersOf,
  rowCount,
  type Select,
  type TableColumns,
  type TableSelect,
} from '../../query/select/select.js';
import { columnOf, type Table } from '../../values/table.js';
import { narrowed } from '../statements/fields.js';
import { selectWhere, termIn } from '../statements/filter.js';
import type { RowLock } from '../types/model.js';

/** The options of every read, with their types erased. */
export interface LoadOptions {
  readonly select?: readonly string[] | undefined;
  readonly with?: Readonly<Record<string, unknown>> | undefined;
  readonly orderBy?: ((columns: TableColumns) => unknown) | undefined;
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
  readonly lock?: RowLock | undefined;
  readonly skipLocked?: boolean | undefined;
}

const locks: Record<RowLock, string> = {
  update: 'FOR UPDATE',
  'no key update': 'FOR NO KEY UPDATE',
  share: 'FOR SHARE',
  'key share': 'FOR KEY SHARE',
};

/** Applies a read's options to the rows that its filter chose. */
export function load(table: Table, chosen: TableSelect, options: LoadOptions): Select {
  const { orderBy, limit, offset } = options;
  const needsColumns = orderBy !== undefined || options.with !== undefined;
  const [select, columns, binding] = needsColumns ? bindColumns(chosen) : [chosen, chosen.shape];
  if (orderBy !== undefined && typeof orderBy !== 'function') {
    throw new PoiError(
      'query_invalid',
      'orderBy must be a callback.\nWrite orderBy: (row) => row.name.desc().',
    );
  }

  for (const field of options.select ?? []) columnOf(table, field);
  const relations = Object.entries(options.with ?? {})
    .filter(([, wanted]) => wanted)
    .map(([name, wanted]) => [name, related(table, { ...select, shape: columns }, name, wanted)]);

  return {
    ...select,
    shape: { ...narrowed(chosen.shape, options.select), ...Object.fromEntries(relations) },
    order: orderBy && ordersOf(invoke(orderBy, [columns], binding)),
    limit: limit === undefined ? undefined : rowCount(limit, 'limit'),
    offset: offset === undefined ? undefined : rowCount(offset, 'offset'),
    lock: lockClause(options),
  };
}

export function keyOrder(table: Table, select: TableSelect): Order[] {
  return (table.primaryKey ?? []).map((field) => new Expr(termIn(select, field)).asc());
}

function lockClause({ lock, skipLocked }: LoadOptions): string | undefined {
  if (lock === undefined && !skipLocked) return undefined;
  const clause = own(locks, lock ?? 'update');
  if (!clause) {
    const choices = Object.keys(locks).map((name) => `"${name}"`);
    throw new PoiError('query_invalid', `lock must be ${listed(choices, 'or')}.`);
  }
  return skipLocked ? `${clause} SKIP LOCKED` : clause;
}

function related(table: Table, parent: TableSelect, name: string, wanted: unknown): Expr<unknown> {
  const relation = own(table.relations ?? {}, name);
  if (!relation) {
    const advice = didYouMean(name, Object.keys(table.relations ?? {}));
    throw new PoiError('query_invalid', `${table.model} has no relation "${name}".${advice}`);
  }
  const options: LoadOptions & { where?: unknown } = isRecord(wanted) ? wanted : {};
  mustKnowKeys(
    options,
    ['select', 'with', ...(relation.many ? ['where', 'orderBy', 'limit'] : [])],
    `The relation ${table.model}.${name}`,
  );

  const other = relation.table();
  const chosen = selectWhere(other, options.where);
  const link = relation.on.map(([here, there]) =>
    compare(termIn(chosen, there), '=', termIn(parent, here)),
  );
  try {
    const select = load(other, { ...chosen, where: [...link, ...chosen.where] }, options);
    if (!relation.many) return new Expr(nest(select, 'optional'));
    return new Expr(nest({ ...select, order: select.order ?? keyOrder(other, chosen) }, 'many'));
  } catch (error) {
    throw explainOverflow(error);
  }
}
