import { known } from '../base/collections.js';
import type { Source } from './scope.js';
import { columnIn, subquery } from './select.js';
import { cast, type Like, type Term, textParameter } from './term.js';
import { valuesList } from './write.js';

/** Rows of texts as a table to join to. */
export function literalRows(
  likes: readonly Like[],
  rows: readonly (readonly (string | null)[])[],
): { source: Source; columns: Term[] } {
  const list = valuesList(
    rows.map((row) => likes.map((like, index) => typed(textParameter(known(row[index]), like)))),
  );
  const source = subquery('given', list);
  const columns = likes.map(({ type, codec }, index) => ({
    type,
    codec,
    sql: columnIn(source, `column${index + 1}`),
  }));
  return { source, columns };
}

/** A domain's checks then run as the parameter is read, and the server says which one broke them. */
function typed(parameter: Term): Term {
  const { type } = parameter;
  if (typeof type === 'string' || type.kind !== 'domain') return cast(parameter, parameter);
  return { ...parameter, sql: (scope) => `${parameter.sql(scope)}::${type.name}` };
}
