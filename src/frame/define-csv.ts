import { resolve } from 'node:path';
import { type CsvField, decodedRows } from '../csv/typed-rows.js';
import { findRoot } from '../project/project.js';
import type { CsvFormat } from '../values/csv-format.js';
import { Frame } from './frame.js';
import { type CsvOptions, loadColumns, sourceOf } from './from-csv.js';

/** Reads the file that it was generated from, or another with the same columns. */
export interface CsvReader<Row extends object> {
  /** The whole file. */
  read(file?: string, options?: CsvOptions): Promise<Frame<Row>>;
  /** Its rows one by one, in constant memory. Each loop reads the file anew. */
  stream(file?: string, options?: CsvOptions): AsyncIterable<Row>;
}

/** What poi read about a CSV file. Users commit it in `autogen/`, so the format may grow but never change. */
export interface CsvDefinition {
  /** From the project's root. */
  readonly file: string;
  readonly format?: CsvFormat;
  /** A list, because an object would put a key such as `2025` first. */
  readonly fields: readonly CsvField[];
}

/** For generated code. */
export function defineCsv<Row extends object>(definition: CsvDefinition): CsvReader<Row> {
  const { fields } = definition;
  const open = (file: string | undefined, options: CsvOptions = {}) => {
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const settings = { ...definition.format, ...Object.fromEntries(given) };
    const source = sourceOf(file ?? definition.file, settings);
    return file === undefined
      ? { ...source, path: resolve(findRoot(process.cwd()), definition.file) }
      : source;
  };
  return {
    read: async (file, options) => new Frame<Row>(await loadColumns(open(file, options), fields)),
    stream: (file, options) => ({
      async *[Symbol.asyncIterator]() {
        for await (const rows of decodedRows(open(file, options), fields))
          for (const row of rows)
            yield Object.fromEntries(fields.map(({ key }, index) => [key, row[index]])) as Row;
      },
    }),
  };
}
