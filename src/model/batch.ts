import { known } from '../base/collections.js';
import type { Source } from '../query/scope.js';
import { columnIn } from '../query/select.js';
import { cast, type Like, type Term, textParameter } from '../query/term.js';
import { valuesList } from '../query/write.js';

/** Well under the protocol's limit: the server's cost for each parameter grows with their number. */
const parametersPerStatement = 20_000;

/** Splits rows so that no statement has too many parameters. */
export function batchesOf<T>(rows: readonly T[], width: number): T[][] {
  const size = Math.ceil(parametersPerStatement / Math.max(1, width));
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, index) =>
    rows.slice(index * size, (index + 1) * size),
  );
}

/** Rows of texts as a table to join to. */
export function literalRows(
  likes: readonly Like[],
  rows: readonly (readonly (string | null)[])[],
): { source: Source; columns: Term[] } {
  const list = valuesList(
    rows.map((row) => likes.map((like, index) => typed(textParameter(known(row[index]), like)))),
  );
  const source: Source = { name: 'given', sql: (scope) => `(${list(scope)})` };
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
