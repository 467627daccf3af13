import { PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import type { RowDecoder, Statement } from '../statement/statement.js';
import type { Reply, Request } from '../wire/exchange.js';
import type { Handle } from './handle.js';
import { beginManualTransaction } from './manual-transaction.js';

/** Rows that are fetched as they are asked for. Each loop over it runs the query anew. */
export interface RowStream<Row> extends AsyncIterable<Row> {
  /** The same rows, in arrays of at most `size`. Default: 1,000. */
  batches(size?: number): AsyncIterable<Row[]>;
}

const usualBatch = 1000;

let portals = 0;

export function streamOf<Row>(db: Handle, statement: Statement<Row>): RowStream<Row> {
  return {
    batches(size = usualBatch) {
      if (Number.isInteger(size) && size > 0 && size < 2 ** 31)
        return batchesOf(db, statement, size);
      throw new PoiError('usage', 'The size of a batch must be a whole number, 1 or more.');
    },
    async *[Symbol.asyncIterator]() {
      for await (const batch of batchesOf(db, statement, usualBatch)) yield* batch;
    },
  };
}

async function* batchesOf<Row>(
  db: Handle,
  statement: Statement<Row>,
  size: number,
): AsyncGenerator<Row[]> {
  let decode: RowDecoder<Row> | undefined;
  for await (const { tx, fields, rows } of textBatches(db, statement, () => size)) {
    decode ??= await tx.decoderOf(statement, { fields });
    if (rows.length > 0) yield rows.map((row) => (decode as RowDecoder<Row>)(row));
  }
}

/** Rows as the server sent them, and the transaction that they come from. */
export interface TextBatch extends Pick<Reply, 'fields' | 'rows'> {
  readonly tx: Handle;
}

/**
 * Gives at least one batch, which may be empty. `size` is asked before each. Rows that `decode`
 * takes as they arrive are not in the batch.
 *
 * A named portal lives as long as its transaction, and leaves the connection free between batches:
 * the loop's body can use the same transaction, which it could not beside a pg-cursor.
 */
export async function* textBatches(
  db: Handle,
  statement: Statement<unknown>,
  size: () => number,
  decode?: Request['decode'],
): AsyncGenerator<TextBatch> {
  db.checkWarnings(statement.warnings);
  const manual = db.current ? undefined : await beginManualTransaction(db);
  const tx = manual?.tx ?? db;
  const name = `poi_portal_${++portals}`;
  const { text, values, structured = [], tables = [] } = statement;
  let finished = false;
  try {
    let fields: Reply['fields'] | undefined;
    for (let open = true, more = true; more; open = false) {
      const portal = { name, rows: size(), open };
      const request = { text, portal, ...(decode && { decode }) };
      const reply = await tx.run(
        open
          ? { ...request, values, structured, tables, describe: true }
          : { ...request, values: [] },
      );
      fields ??= reply.fields;
      more = reply.suspended;
      yield { tx, fields, rows: reply.rows };
    }
    finished = true;
  } finally {
    // A generator can't tell `throw` from `break`. Either way the caller missed rows, so a write is rolled back.
    if (manual) await (finished ? manual.commit() : manual.rollback());
    // An open portal would keep its tables from being altered for the rest of the transaction.
    else if (db.current?.usable) await tx.run({ text: `CLOSE ${quoteName(name)}`, values: [] });
  }
}
