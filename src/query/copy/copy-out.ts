import { PoiError } from '../../base/errors.js';
import { mustKnowKeys } from '../../base/options.js';
import type { ReadDb } from '../../db/handle/db.js';
import { Handle, statementOf } from '../../db/handle/handle.js';
import type { KnexQuery, Readable, Statement } from '../../db/statement/statement.js';
import type { Field } from '../../db/wire/exchange.js';
import { type CopyOptions, copyLine, formatOf } from '../../values/copy-format.js';
import { isTable, type TableLike, tableOf } from '../../values/table.js';
import { Expr } from '../expr/expr.js';
import type { Shape } from '../expr/shape.js';
import { Query } from '../select/query.js';
import { selectTable } from '../select/select.js';
import { textChunks } from './text-chunks.js';

/**
 * A table or a query as COPY writes it, in pieces that are fetched as they are asked for.
 *
 * @example
 * await pipeline(copyOut(db, User, { header: true }), createWriteStream('users.csv'));
 */
export function copyOut(
  db: ReadDb,
  source: TableLike | Readable<unknown> | Pick<KnexQuery<unknown>, 'toSQL'>,
  options: CopyOptions = {},
): AsyncIterable<string> {
  mustKnowKeys(options, ['format', 'header'], 'copyOut()');
  const [handle, format] = [Handle.of(db), formatOf(options)];
  const { statement, names } = flattened(source);
  const headingsOf = (fields: readonly Field[]) => names ?? fields.map(({ name }) => name);
  return {
    // COPY itself takes no parameters, and holds its connection until the last row. A cursor
    // gives the same texts.
    [Symbol.asyncIterator]: () =>
      textChunks(handle, statement, {
        header: (fields) => (options.header ? copyLine(format, headingsOf(fields)) : ''),
        line: (row) => copyLine(format, row),
      }),
  };
}

/** Without `names`, the server's names for the columns will do. */
function flattened(source: Parameters<typeof copyOut>[1]): {
  statement: Statement<unknown>;
  names?: string[];
} {
  if (isTable(source)) {
    const table = tableOf(source);
    const select = selectTable(table);
    const stored = Object.entries(select.shape).filter(
      ([field]) => !table.columns[field]?.generated,
    );
    return {
      statement: statementOf(new Query({ ...select, shape: stored.map(([, column]) => column) })),
    };
  }
  if (!(source instanceof Query)) return { statement: statementOf(source) };
  const leaves = leavesOf(source.node.shape, []);
  const flat = source.withNode({ ...source.node, shape: leaves.map(([, leaf]) => leaf) });
  return {
    statement: statementOf(flat),
    names: leaves.map(([path]) => path.join('.') || 'value'),
  };
}

function leavesOf(
  shape: Shape,
  path: readonly string[],
): [path: readonly string[], leaf: Expr<unknown>][] {
  if (!(shape instanceof Expr))
    return Object.entries(shape).flatMap(([key, part]) => leavesOf(part, [...path, key]));
  if (!shape.term.nested) return [[path, shape]];
  throw new PoiError(
    'query_invalid',
    "copyOut() can't write nested rows in one cell.\nUse a join in place of many() or optional().",
  );
}
