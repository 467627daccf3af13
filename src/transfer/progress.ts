import type { Emit } from '../context/events.js';
import type { CsvFile, CsvRow } from '../csv/file.js';

/** Reads a file of `size` bytes, and emits a progress event for each batch of rows. */
export async function* rowsWithProgress(
  reader: Pick<CsvFile, 'rows'>,
  size: number,
  emit: Emit | undefined,
): AsyncGenerator<CsvRow[]> {
  let [rows, read] = [0, 0];
  for await (const batch of reader.rows((bytes) => (read += bytes))) {
    yield batch;
    rows += batch.length;
    emit?.({ type: 'progress', rows, fraction: Math.min(1, read / size) });
  }
}
