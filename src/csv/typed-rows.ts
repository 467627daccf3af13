import { assertDefined } from '../base/collections.js';
import { didYouMean } from '../base/nearest.js';
import { ValueFault } from '../values/codec.js';
import { codecFor } from '../values/codecs.js';
import type { SqlType } from '../values/sql-type.js';
import { CsvError, quoteCell } from './error.js';
import { type CsvFile, openCsv } from './file.js';
import { HeaderMatcher, namesFor } from './headers.js';
import { normalizingParserFor } from './normalize.js';
import type { CsvSource } from './source.js';
import { valuesOf } from './values.js';

/** Users commit these in `autogen/`, so the format may grow but never change. */
export interface CsvField {
  /** Its name in a row. */
  readonly key: string;
  /** Its header, in snake_case. */
  readonly name: string;
  readonly type: SqlType;
  readonly nullable?: boolean;
}

const regenerate = "If a generated reader's own file has changed, run `poi generate`.";

/** Batches of rows, each with a decoded value for each field. Other columns of the file are left out. */
export async function* decodedRows(
  source: CsvSource,
  fields: readonly CsvField[],
): AsyncGenerator<unknown[][]> {
  const matcher = new HeaderMatcher(fields.map(({ name }) => name));
  const file = await openCsv(source, matcher.recognizes);
  const matches = matcher.match(file.headers, namesFor(file.headers));
  const columns = fields.map((field) => {
    const index = columnIndexOf(field, matches, file);
    const [parser, codec] = [normalizingParserFor(field.type), codecFor(field.type)];
    return { ...field, index, header: assertDefined(file.headers[index]), parser, codec };
  });

  for await (const rows of valuesOf(file, columns)) {
    yield rows.map(({ line, cells }) =>
      columns.map(({ header, codec, nullable }, at) => {
        const text = cells[at] ?? null;
        try {
          if (text === null && !nullable)
            throw new ValueFault('is empty, but its field is not nullable');
          return text === null ? null : codec.decode(text);
        } catch (error) {
          if (!(error instanceof ValueFault)) throw error;
          const problem = `the cell ${error.message}.\nCorrect the cell or its type. ${regenerate}`;
          throw new CsvError('csv_invalid', source, { line, column: header }, problem);
        }
      }),
    );
  }
}

function columnIndexOf(
  { name }: CsvField,
  matches: readonly (readonly string[])[],
  { source, headers, headerLine }: CsvFile,
): number {
  const indexes = matches.flatMap((names, index) => (names.includes(name) ? [index] : []));
  if (indexes.length === 1) return assertDefined(indexes[0]);
  const problem =
    indexes.length === 0
      ? `there is no column ${quoteCell(name)}.${didYouMean(name, namesFor(headers))}`
      : `there is more than one column ${quoteCell(name)}.`;
  throw new CsvError(
    'csv_invalid',
    source,
    { line: headerLine },
    `${problem}\nCorrect the header. ${regenerate}`,
  );
}
