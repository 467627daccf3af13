import { known } from '../../base/collections.js';
import type { CsvType } from '../../values/csv-format.js';
import { broadTypes } from './broad-types.js';
import { hasOffset, hasTime } from './dates.js';
import type { CsvFile } from './file.js';
import { namesFor } from './headers.js';
import { spellingOf } from './spellings.js';
import { valuesOf } from './values.js';

export interface InferredColumn {
  readonly index: number;
  readonly header: string;
  /** In snake_case, and distinct. */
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
  chosen: (index: number) => CsvType | undefined = () => undefined,
): Promise<InferredColumn[]> {
  const names = namesFor(file.headers);
  const columns = (await broadTypes(file, (index) => chosen(index) === undefined)).flatMap(
    (broad, index) => {
      const [header, name] = [known(file.headers[index]), known(names[index])];
      if (header === '' && broad === undefined) return [];
      const fixed = chosen(index);
      const type = fixed ?? broad ?? 'text';
      const spelling = spellingOf(type);
      return [{ index, header, name, spelling, range: new ValueRange(type), fixed }];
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

/** From the narrowest to the widest. */
const numberTypes = ['int4', 'int8', 'numeric', 'float8'] as const;
const momentTypes = ['date', 'timestamp', 'timestamptz'] as const;

/** What the values of a column have needed so far. */
class ValueRange {
  #rank = 0;
  #values = 0;
  #nulls = 0;
  #fractions = false;
  #overlong = false;
  fitsDouble = true;

  constructor(private readonly broad: CsvType) {}

  add(value: string | null): void {
    if (value === null) {
      this.#nulls++;
      return;
    }
    this.#values++;
    if (this.broad === 'numeric') this.#rank = Math.max(this.#rank, this.#rankOfNumber(value));
    else if (this.broad === 'timestamptz') {
      const rank = hasOffset(value) ? 2 : hasTime(value) && !value.includes(' 00:00:00') ? 1 : 0;
      this.#rank = Math.max(this.#rank, rank);
    }
  }

  get nullable(): boolean {
    return this.#nulls > 0 || this.#values === 0;
  }

  get narrowest(): CsvType {
    if (this.broad === 'timestamptz') return known(momentTypes[this.#rank]);
    if (this.broad !== 'numeric') return this.broad;
    // Whole numbers of twenty digits are account numbers, not amounts.
    if (this.#overlong && !this.#fractions) return 'text';
    const type = known(numberTypes[this.#rank]);
    return type === 'float8' && !this.fitsDouble ? 'numeric' : type;
  }

  #rankOfNumber(value: string): number {
    if (value.length > 15 || /e/i.test(value)) this.fitsDouble &&= survivesDouble(value);
    if (!/^-?\d+$/.test(value)) {
      this.#fractions = true;
      return /^[-\d.]+$/.test(value) ? 2 : 3;
    }
    if (Math.abs(Number(value)) < 2 ** 31) return 0;
    if (value.length <= 20 && BigInt.asIntN(64, BigInt(value)) === BigInt(value)) return 1;
    this.#overlong = true;
    return 2;
  }
}

function survivesDouble(number: string): boolean {
  const digitsOf = (text: string) => text.replace(/e.*|\D/gi, '').replace(/^0+|(?<!0)0+$/g, '');
  return digitsOf(String(Number(number))) === digitsOf(number);
}
