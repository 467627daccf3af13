import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { listed } from '../base/words.js';
import { inferFields } from '../csv/fields.js';
import { type CsvSource, csvSource } from '../csv/source.js';
import { type CsvField, decodedRows } from '../csv/typed-rows.js';
import { type CsvFormat, type CsvType, csvTypes, formatKeys } from '../values/csv-format.js';
import type { ColumnArrays } from './columns.js';

export interface CsvOptions extends CsvFormat {
  /** Called with each assumption that poi makes, such as an encoding or a title above the header. */
  readonly onNotice?: ((message: string) => void) | undefined;
}

export interface FromCsvOptions extends CsvOptions {
  /** By field, in place of the inferred type. For money, `numeric`. */
  readonly types?: Readonly<Record<string, CsvType>> | undefined;
}

export function sourceOf(file: string, options: CsvOptions): CsvSource {
  mustKnowKeys(options, [...formatKeys, 'onNotice'], 'A CSV reader');
  const { onNotice: notify, ...format } = options;
  return csvSource({ path: file, label: file, format, notify });
}

export async function loadColumns(
  source: CsvSource,
  fields: readonly CsvField[],
): Promise<ColumnArrays> {
  const columns = fields.map(({ key }) => [key, [] as unknown[]] as const);
  for await (const rows of decodedRows(source, fields))
    for (const [index, [, values]] of columns.entries())
      for (const row of rows) values.push(row[index]);
  return new Map(columns);
}

export async function inferredColumns(
  file: string,
  options: FromCsvOptions,
): Promise<ColumnArrays> {
  mustKnowKeys(options, [...formatKeys, 'onNotice', 'types'], 'Frame.fromCsv()');
  const { types = {}, ...rest } = options;
  const chosen = new Map(Object.entries(types));
  for (const [key, type] of chosen) {
    if (!csvTypes.includes(type))
      throw new PoiError('usage', `The type of "${key}" must be ${listed(csvTypes, 'or')}.`);
  }
  const source = sourceOf(file, rest);
  return await loadColumns(source, await inferFields(source, 'string', chosen));
}
