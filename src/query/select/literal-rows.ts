import { assertDefined } from '../../base/collections.js';
import type { Source, Sql } from '../expr/scope.js';
import { cast, type Term, type TypeInfo, textParameter } from '../expr/term.js';
import { columnIn, subquery } from './select.js';

/** Rows of texts as a table to join to. */
export function literalRows(
  types: readonly TypeInfo[],
  rows: readonly (readonly (string | null)[])[],
): { source: Source; columns: Term[] } {
  const list = valuesList(
    rows.map((row) =>
      types.map((like, index) => typed(textParameter(assertDefined(row[index]), like))),
    ),
  );
  const source = subquery('given', list);
  const columns = types.map(({ type, codec }, index) => ({
    type,
    codec,
    sql: columnIn(source, `column${index + 1}`),
  }));
  return { source, columns };
}

/** Casts to the domain itself, so that the server names the parameter that fails its checks. */
function typed(parameter: Term): Term {
  const { type } = parameter;
  if (typeof type === 'string' || type.kind !== 'domain') return cast(parameter, parameter);
  return { ...parameter, sql: (scope) => `${parameter.sql(scope)}::${type.name}` };
}

/** Undefined stands for DEFAULT. */
export function valuesList(rows: readonly (readonly (Term | undefined)[])[]): Sql {
  return (scope) => {
    // VALUES needs a row and a column, and a query needs neither.
    if (!rows[0]?.length) return `SELECT FROM pg_catalog.generate_series(1, ${rows.length})`;
    return `VALUES ${rows.map((row) => `(${row.map((term) => term?.sql(scope) ?? 'DEFAULT').join(', ')})`).join(', ')}`;
  };
}
