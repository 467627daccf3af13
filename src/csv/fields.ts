import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { distinctKeys } from '../base/words.js';
import type { CsvType } from '../values/csv-format.js';
import { type Int8Mode, int8Type } from '../values/sql-type.js';
import { openCsv } from './file.js';
import { namesFor } from './headers.js';
import { inferColumns } from './infer.js';
import type { CsvSource } from './source.js';
import type { CsvField } from './typed-rows.js';

/**
 * The fields of a file's rows. A decimal is a number, unless that would lose a digit.
 *
 * @param types By key: those that the user has chosen.
 */
export async function inferFields(
  source: CsvSource,
  int8: Int8Mode,
  types: ReadonlyMap<string, CsvType> = new Map(),
): Promise<CsvField[]> {
  const file = await openCsv(source);
  const names = namesFor(file.headers);
  const keys = distinctKeys(names);
  const unknown = [...types.keys()].find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    throw new PoiError(
      'usage',
      `${source.label} has no field "${unknown}".${didYouMean(unknown, keys)}\nCorrect "types".`,
    );
  }
  const columns = await inferColumns(file, names, (index) => types.get(assertDefined(keys[index])));
  return columns.map(({ index, name, type, nullable, fitsDouble }) => {
    const fieldType = type === 'numeric' && fitsDouble ? 'float8' : type;
    return {
      key: assertDefined(keys[index]),
      name,
      type: fieldType === 'int8' ? int8Type(int8) : fieldType,
      nullable,
    };
  });
}
