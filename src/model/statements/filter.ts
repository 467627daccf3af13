import { assertDefined, isRecord, own } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { listed } from '../../base/words.js';
import { invokeCondition } from '../../query/callback/invoke.js';
import { encodeForEquals } from '../../query/expr/out-of-range.js';
import {
  compare,
  junction,
  mustOmitNothing,
  ofType,
  parameter,
  postfix,
  type Term,
  textParameter,
} from '../../query/expr/term.js';
import {
  bindColumns,
  selectTable,
  type TableColumns,
  type TableSelect,
} from '../../query/select/select.js';
import { allRows } from '../../query/write/render.js';
import { jsonNull } from '../../values/json.js';
import { isJson } from '../../values/sql-type.js';
import { type AnyRow, columnOf, type Table } from '../../values/table.js';
import { pick } from './fields.js';

export function termIn({ shape }: TableSelect, field: string): Term {
  return assertDefined(own(shape, field)).term;
}

export function selectWhere(table: Table, filter: unknown): TableSelect {
  const select = selectTable(table);
  if (filter === undefined) return select;
  if (typeof filter === 'function') {
    const [exposed, columns, binding] = bindColumns(select);
    const condition = invokeCondition(filter as (row: TableColumns) => unknown, [columns], binding);
    return { ...exposed, where: [condition] };
  }
  if (!isPlain(filter)) {
    throw new PoiError(
      'query_invalid',
      `A filter on ${table.model} must be an object of fields, or a callback.\nTo look a row up by its key, use findByPk.`,
    );
  }
  const where = Object.entries(filter).map(([field, value]) => {
    const column = columnOf(table, field);
    const term = termIn(select, field);
    mustOmitNothing(term, value);
    // Always a parameter, whatever the value looks like: an object filter holds no operators.
    if (value !== null)
      return compare(term, '=', textParameter(encodeForEquals(term, value), term));
    const isNull = postfix(term, 'IS NULL');
    // JSON's null is read as null too.
    return isJson(column.type)
      ? junction('OR', [isNull, compare(term, '=', parameter(jsonNull, ofType('jsonb')))])
      : isNull;
  });
  return { ...select, where };
}

/** Like `selectWhere`, but refuses an empty filter: writing to every row needs `allRows`. */
export function selectToWrite(table: Table, filter: unknown): TableSelect {
  const select = selectWhere(table, filter === allRows ? undefined : filter);
  if (filter === allRows || select.where.length > 0) return select;
  throw new PoiError(
    'query_invalid',
    `This write has no filter, and would affect every ${table.model}.\nTo write to every row, pass allRows.`,
  );
}

/** A primary key as an object filter. */
export function keyFilter(table: Table, key: unknown): AnyRow {
  const fields = assertDefined(table.primaryKey);
  if (fields.length === 1) return { [assertDefined(fields[0])]: key };
  if (isRecord(key)) return pick(key, fields);
  throw new PoiError(
    'value_invalid',
    `The key of ${table.model} is an object with ${listed(fields)}.`,
  );
}

/** The primary key of a row that was given to `method`, as an object filter. */
export function keyOfRow(table: Table, row: unknown, method: string): AnyRow {
  const key = isRecord(row) ? pick(row, assertDefined(table.primaryKey)) : {};
  if (isRecord(row) && !Object.values(key).includes(undefined)) return key;
  throw new PoiError(
    'usage',
    `${table.model}.${method}() takes a row that was read from the database, with its key.\nTo insert a new row, use create.`,
  );
}

/** A Map, a Date or a promise has no fields of its own, and would match every row. */
function isPlain(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && Object.prototype.toString.call(value) === '[object Object]';
}
