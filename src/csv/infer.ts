import { assertDefined } from '../base/collections.js';
import type { CsvType } from '../values/csv-format.js';
import { broadTypes } from './broad-types.js';
import { cellParserFor } from './cell-parsers.js';
import { asDate, hasOffset } from './dates.js';
import type { CsvFile } from './file.js';
import { valuesOf } from './values.js';

export interface InferredColumn {
  readonly index: number;
  readonly header: string;
  readonly name: string;
  readonly type: CsvType;
  readonly nullable: boolean;
  /** Of a `numeric`: a JavaScript number gives back each value's digits. */
  readonly fitsDouble: boolean;
}

/**
 * The narrowest type that holds every value of each column. It reads the whole file twice: for the
 * broad type, and then for what the values mean by it. A column with no name and no value is left out.
 *
 * @param chosen The type of a column, where the user has said.
 */
export async function inferColumns(
  file: CsvFile,
  names: readonly string[],
  chosen: (index: number) => CsvType | undefined,
): Promise<InferredColumn[]> {
  const columns = (await broadTypes(file, (index) => chosen(index) === undefined)).flatMap(
    (broad, index) => {
      const [header, name] = [assertDefined(file.headers[index]), assertDefined(names[index])];
      if (header === '' && broad === undefined) return [];
      const fixed = chosen(index);
      const type = fixed ?? broad ?? 'text';
      const parser = cellParserFor(type);
      return [{ index, header, name, parser, range: new ValueRange(type), fixed }];
    },
  );
  for await (const rows of valuesOf(file, columns))
    for (const { cells } of rows)
      for (const [at, { range }] of columns.entries()) range.add(cells[at] ?? null);

  return columns.map(({ index, header, name, range, fixed }) => ({
    index,
    header,
    name,
    type: fixed ?? range.narrowest,
    nullable: range.nullable,
    fitsDouble: range.fitsDouble && !fixed,
  }));
}

/** From narrow to wide: each number type, and each date type, can hold those before it. */
const widening: readonly CsvType[] = [
  'int4',
  'int8',
  'numeric',
  'float8',
  'date',
  'timestamp',
  'timestamptz',
];

/** Tracks the narrowest type that holds all values of a column so far. */
class ValueRange {
  readonly #broad: CsvType;
  #widest: CsvType | undefined;
  #hasNull = false;
  #hasFraction = false;
  #exceedsInt8 = false;
  fitsDouble = true;

  constructor(broad: CsvType) {
    this.#broad = broad;
  }

  add(value: string | null): void {
    if (value === null) {
      this.#hasNull = true;
      return;
    }
    const type = this.#typeOf(value);
    if (!this.#widest || widening.indexOf(type) > widening.indexOf(this.#widest))
      this.#widest = type;
  }

  get nullable(): boolean {
    return this.#hasNull || this.#widest === undefined;
  }

  get narrowest(): CsvType {
    // Whole numbers of twenty digits are account numbers, not amounts.
    if (this.#exceedsInt8 && !this.#hasFraction) return 'text';
    if (this.#widest === 'float8' && !this.fitsDouble) return 'numeric';
    return this.#widest ?? this.#broad;
  }

  #typeOf(value: string): CsvType {
    if (this.#broad === 'numeric') return this.#typeOfNumber(value);
    if (this.#broad !== 'timestamptz') return this.#broad;
    if (hasOffset(value)) return 'timestamptz';
    return asDate(value) === undefined ? 'timestamp' : 'date';
  }

  #typeOfNumber(value: string): CsvType {
    if (value.length > 15 || /e/i.test(value)) this.fitsDouble &&= survivesDouble(value);
    if (!/^-?\d+$/.test(value)) {
      this.#hasFraction = true;
      return /^[-\d.]+$/.test(value) ? 'numeric' : 'float8';
    }
    if (Math.abs(Number(value)) < 2 ** 31) return 'int4';
    if (value.length <= 20 && BigInt.asIntN(64, BigInt(value)) === BigInt(value)) return 'int8';
    this.#exceedsInt8 = true;
    return 'numeric';
  }
}

function survivesDouble(number: string): boolean {
  const digitsOf = (text: string) => text.replace(/e.*|\D/gi, '').replace(/^0+|(?<!0)0+$/g, '');
  return digitsOf(String(Number(number))) === digitsOf(number);
}
