import { isRecord } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { unencodable } from '../../values/codec.js';
import { castName } from '../../values/sql-type.js';
import {
  type Column,
  codecOfColumn,
  columnOf,
  encodeColumn,
  isTable,
  type Table,
  tableOf,
} from '../../values/table.js';
import { firstVersion, versionColumns } from '../../values/version.js';
import { Expr } from '../expr/expr.js';
import { cast, ofType, type Term, textParameter, valueFor } from '../expr/term.js';
import { mustHoldNoExpression } from '../expr/value-parts.js';

export function writableTable(source: unknown): Table {
  if (isTable(source) && !tableOf(source).view) return tableOf(source);
  throw new PoiError('query_invalid', 'A write needs a table or its model. A view is read-only.');
}

export function writableColumn(table: Table, field: string): Column {
  const column = columnOf(table, field);
  if (column.readOnly)
    throw new PoiError(
      'query_invalid',
      `${table.model}.${field} is read-only.\nLeave it out of the write.`,
    );
  return column;
}

/** Casts text to the column's type, which the server would not do implicitly in an assignment. */
export function assignable(term: Term, { type }: Column): Term {
  return term.type === 'text' && castName(type) !== 'text' ? cast(term, ofType(type)) : term;
}

/** Values and expressions by field. What is undefined is left out. */
export function assignmentsOf(table: Table, fields: unknown): Map<string, Term> {
  if (!isRecord(fields))
    throw new PoiError('query_invalid', `A write to ${table.model} needs an object of fields.`);
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return new Map(given.map(([field, value]) => [field, assigned(table, field, value)]));
}

/** What a new row gets for each version column that has no default. */
export function firstVersions(table: Table): [field: string, value: Term][] {
  return versionColumns(table).flatMap(([field, column]): [string, Term][] => {
    const [text, like] = [firstVersion(column), ofType(column.type)];
    return text === undefined ? [] : [[field, cast(textParameter(text, like), like)]];
  });
}

function assigned(table: Table, field: string, value: unknown): Term {
  const column = writableColumn(table, field);
  if (value instanceof Expr) return assignable(value.term, column);
  mustHoldNoExpression(value, valueFor(table, field));
  try {
    const like = { type: column.type, codec: codecOfColumn(column) };
    return textParameter(encodeColumn(column, value), like);
  } catch (error) {
    throw unencodable(error, valueFor(table, field));
  }
}

export function setListOf(table: Table, fields: unknown): Map<string, Term> {
  const set = assignmentsOf(table, fields);
  if (set.size > 0) return set;
  throw new PoiError('query_invalid', `This update of ${table.model} sets no field.`);
}
