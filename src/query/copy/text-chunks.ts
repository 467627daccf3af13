import type { Handle } from '../../db/handle/handle.js';
import { textBatches } from '../../db/handle/stream.js';
import type { Statement } from '../../db/statement/statement.js';
import type { Field, TextRow } from '../../db/wire/exchange.js';
import { Spool } from './spool.js';

interface Lines {
  header(fields: readonly Field[]): string;
  line(row: TextRow): string;
  /** Called when a batch of this many rows has been handed on. */
  onBatch?(rows: number): void;
}

const [firstRows, maxRows] = [50, 1000];

/** The target size of a batch, in characters. */
const batchLength = 4 << 20;

/**
 * The rows of a statement as text, in pieces of whole lines, with memory that is bounded by bytes.
 *
 * The server can only be asked for a number of rows, so each batch is sized by the rows of the one
 * before. Where rows are suddenly much wider, the rest of that one batch waits on disk.
 */
export async function* textChunks(
  db: Handle,
  statement: Statement<unknown>,
  { header, line, onBatch }: Lines,
): AsyncGenerator<string> {
  const spool = new Spool();
  let [wanted, count, length] = [firstRows, 0, 0];
  const add = (row: TextRow) => {
    const text = line(row);
    spool.add(text);
    count++;
    length += text.length;
  };
  const decode = (row: TextRow) => {
    spool.spillIfFull();
    add(row);
  };
  try {
    let first = true;
    for await (const { fields, rows } of textBatches(db, statement, () => wanted, decode)) {
      // These came after `decode` threw, as it does without room on disk.
      for (const row of rows) add(row);
      // Only now, so that a query that fails at once leaves no output.
      const heading = first && header(fields);
      if (heading) yield heading;
      yield* spool.drain();
      onBatch?.(count);
      wanted = Math.max(1, Math.min(maxRows, Math.floor((batchLength * count) / (length || 1))));
      [first, count, length] = [false, 0, 0];
    }
  } finally {
    spool.clear();
  }
}
