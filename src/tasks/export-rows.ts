import { resolve } from 'node:path';
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import { counted } from '../base/words.js';
import { type CommonOptions, mustKnowOptions, type Where, whereOf } from '../context/context.js';
import { isTooLong, maxRowBytes } from '../csv/records.js';
import { Handle } from '../db/handle/handle.js';
import { textChunks } from '../query/copy/text-chunks.js';
import { type NamedTable, readTable } from '../schema/named-table.js';
import { writes } from '../sqltext/classify.js';
import { loadParser } from '../sqltext/parser.js';
import { withDatabase } from '../transfer/database.js';
import { checkedFormat, type FileFormat, jsonLinesSuffix } from '../transfer/format.js';
import { jsonLines } from '../transfer/json-lines.js';
import { csvLines } from '../transfer/lines.js';
import { gzipSuffix, writeOut } from '../transfer/output.js';

export interface ExportOptions extends CommonOptions {
  /** A table or a view: `name` or `schema.name`. */
  readonly table?: string | undefined;
  /** In place of `table`: one statement that only reads. */
  readonly query?: string | undefined;
  /** A path from `cwd`, gzipped if it ends in `.gz`, or a stream, which is left open. */
  readonly output: string | NodeJS.WritableStream;
  /** Default: `jsonl` for a file named so, and otherwise `csv`. */
  readonly format?: 'csv' | 'jsonl' | undefined;
  /** Writes text as it is, even where a spreadsheet would run it as a formula. */
  readonly exact?: boolean | undefined;
}

export interface Exported extends Where {
  readonly rows: number;
  /** How many cells got an apostrophe, so that a spreadsheet does not run them. */
  readonly guardedCells: number;
  readonly warnings: readonly string[];
}

/** Streams out a table or a query, from one snapshot, in a read-only transaction. */
export async function exportRows(options: ExportOptions): Promise<Exported> {
  mustKnowOptions('exportRows', options, 'table', 'query', 'output', 'format', 'exact');
  const { table, query, output, cwd = '.', exact = false } = options;
  if ((table === undefined) === (query === undefined))
    throw new PoiError('usage', 'An export needs either a table or --query, and not both.');
  if (!output) throw new PoiError('usage', 'An export needs a file or a stream as its output.');
  const format = formatOf(options);
  const given = query === undefined ? undefined : await soleSelect(query);

  return await withDatabase(options, async (handle, context) => {
    const db = Handle.of(handle.readOnly);
    const select = given ?? selectAll(await readTable(context.connection, table ?? ''));
    const { fields } = await db.run({ text: select, values: [], describeOnly: true });
    const lines =
      format === 'csv'
        ? csvLines(select, fields, exact)
        : await jsonLines(select, fields, exact, context.connection);
    const statement = { text: lines.statement, values: [], decode: () => undefined };
    let [rows, overlong] = [0, 0];
    const pieces = textChunks(db, statement, {
      header: () => lines.header,
      line(row) {
        const line = lines.line(row);
        if (isTooLong(line)) overlong++;
        return line;
      },
      onBatch(count) {
        rows += count;
        context.emit({ type: 'progress', rows });
      },
    });
    await writeOut(
      pieces,
      typeof output === 'string' ? resolve(cwd, output) : output,
      context.signal,
    );
    const warnings = lines.warnings();
    if (overlong > 0)
      warnings.push(
        `Wrote ${counted(overlong, 'row')} over the ${maxRowBytes >> 20} MiB that \`poi import\` takes.`,
      );
    return { ...whereOf(context), rows, guardedCells: lines.guardedCells(), warnings };
  });
}

function formatOf({ format, output }: ExportOptions): FileFormat {
  const given = checkedFormat(format);
  if (given) return given;
  const name = typeof output === 'string' ? output : '';
  if (
    !/\.(json|tsv|xlsx?|gz|zip|tar|tgz|bz2|xz|zst|parquet|sql)$/i.test(name.replace(gzipSuffix, ''))
  )
    return jsonLinesSuffix.test(name) ? 'jsonl' : 'csv';
  throw new PoiError(
    'usage',
    `poi writes CSV or JSON Lines, but ${name} has the extension of another format.\nEnd its name in .csv or .jsonl, with .gz after that for gzip, or give --format.`,
  );
}

/** In the order of the primary key, so that the same rows give the same file. */
function selectAll({ schema, name, constraints }: NamedTable): string {
  const key = constraints.find(({ kind }) => kind === 'primaryKey')?.columns ?? [];
  const order = key.map((column) => quoteName(column)).join(', ');
  return `SELECT * FROM ${quoteName(schema, name)}${order && ` ORDER BY ${order}`}`;
}

/** The one SELECT in a text, without its semicolon. A syntax error is left for the server to report. */
async function soleSelect(query: string): Promise<string> {
  const { statements } = (await loadParser()).parse(query);
  if (!statements) return query;
  const [{ stmt, stmt_location: start = 0, stmt_len: length } = {}, second] = statements;
  if (JSON.stringify(statements).includes('"ParamRef":')) {
    throw new PoiError(
      'usage',
      'The query has a parameter, such as $1, and an export has no value for it.\nWrite the value into the query.',
    );
  }
  if (stmt && !second && !writes(stmt))
    return Buffer.from(query).toString('utf8', start, length ? start + length : undefined);
  throw new PoiError('usage', '--query takes one SELECT, which neither writes nor locks rows.');
}
