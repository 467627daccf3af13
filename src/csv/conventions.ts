import { assertDefined } from '../base/collections.js';
import { listed } from '../base/words.js';
import type { CsvColumn } from './cell-parsers.js';
import { CsvError, describePlace, shown } from './error.js';
import type { CsvFile, CsvRow } from './file.js';
import type { Alternatives } from './parsed-cell.js';

/** A cell, and the convention that it shows. */
export interface Witness {
  readonly topic: Alternatives['topic'];
  readonly convention: string;
  readonly cell: string;
  readonly line: number;
}

/**
 * Settles what 1,234 and 03/04/2025 mean: by the setting, else by a cell of the same column that can
 * be read in one way only, else by the other columns. The file is read ahead only when that is needed,
 * and only as far as it is.
 */
export class Conventions {
  readonly #file: CsvFile;
  readonly #columns: readonly CsvColumn[];
  /** The first cell to show a convention, and the first to show another. */
  readonly #first = new Map<CsvColumn, Witness>();
  readonly #contrary = new Map<CsvColumn, Witness>();
  readonly #settled = new Map<CsvColumn, string>();
  #ahead: AsyncGenerator<CsvRow[]> | undefined;

  constructor(file: CsvFile, columns: readonly CsvColumn[]) {
    this.#file = file;
    this.#columns = columns;
  }

  /** Undefined if the column has to be settled first. */
  meaningOf(reading: Alternatives, column: CsvColumn, cell: string, line: number) {
    const { topic, meanings, shortYear } = reading;
    const { source } = this.#file;
    const given = source.format[topic];
    if (given === undefined && shortYear) throw this.#ambiguity(reading, column, cell, line);
    if (given === undefined && meanings.length === 1) {
      this.#note(reading, column, cell, line);
      this.#mustAgree(column);
      return assertDefined(meanings[0])[1];
    }
    const convention = given ?? this.#settled.get(column);
    if (convention === undefined) return undefined;
    const [, text] = meanings.find(([each]) => each === convention) ?? [];
    if (text !== undefined) return text;
    throw new CsvError(
      'csv_invalid',
      source,
      { line, column: column.header },
      `${shown(cell)} does not fit ${source.setting(topic, convention)}.\nCorrect the one or the other.`,
    );
  }

  /** Chooses the column's convention, and returns what the cell means by it. */
  async settle(reading: Alternatives, column: CsvColumn, cell: string, line: number) {
    const { topic } = reading;
    const { source, delimiter, headers } = this.#file;
    const { coarse = false } = column.spelling;
    await this.#readAheadFor(column);
    const own = this.#first.get(column);
    const witnesses = own
      ? [own]
      : [...this.#first.values(), ...this.#contrary.values()].filter((w) => w.topic === topic);
    const [witness] = witnesses;
    // Semicolons are the mark of a country where 1.234 is over a thousand.
    const usual = topic === 'decimal' && cell.includes('.') && delimiter !== ';' && !coarse;
    const convention = witness?.convention ?? (usual ? 'point' : undefined);
    if (convention === undefined || witnesses.some((each) => each.convention !== convention))
      throw this.#ambiguity(reading, column, cell, line);

    this.#settled.set(column, convention);
    this.#mustAgree(column);
    const text = assertDefined(this.meaningOf(reading, column, cell, line));
    const read = `${describePlace(source, { line, column: column.header })}: ${shown(cell)} is read`;
    if (witness && !own && (text !== cell || coarse))
      source.notify(`${read} as ${text}, going by ${shown(witness.cell)} in another column.`);
    // A file of one column does not show its delimiter.
    if (!witness && (delimiter !== ',' || headers.length === 1))
      source.notify(`${read} with a decimal point. If not, use ${source.setting(topic, 'comma')}.`);
    return text;
  }

  async close(): Promise<void> {
    await this.#ahead?.return(undefined);
  }

  async #readAheadFor(wanted: CsvColumn): Promise<void> {
    this.#ahead ??= this.#file.rows();
    while (!this.#first.has(wanted)) {
      const next = await this.#ahead.next();
      if (next.done) return;
      for (const { cells, line } of next.value) {
        for (const column of this.#columns) {
          const cell = cells[column.index] ?? '';
          const reading = column.spelling.read(cell);
          if (typeof reading === 'object' && reading?.meanings.length === 1 && !reading.shortYear)
            this.#note(reading, column, cell, line);
        }
      }
    }
  }

  #note({ topic, meanings }: Alternatives, column: CsvColumn, cell: string, line: number): void {
    const [convention] = assertDefined(meanings[0]);
    const first = this.#first.get(column);
    if (!first) this.#first.set(column, { topic, convention, cell, line });
    else if (first.convention !== convention && !this.#contrary.has(column))
      this.#contrary.set(column, { topic, convention, cell, line });
  }

  /** A column with two conventions has a slip in it, or two sources, and no setting fits them both. */
  #mustAgree(column: CsvColumn): void {
    const contrary = this.#contrary.get(column);
    if (!contrary) return;
    const first = assertDefined(this.#first.get(column));
    const what = first.topic === 'decimal' ? 'decimal marks' : 'orders of day and month';
    throw new CsvError(
      'csv_ambiguous',
      this.#file.source,
      { line: contrary.line, column: column.header },
      `the column has two ${what}: ${shown(first.cell)} on line ${first.line}, and ${shown(contrary.cell)} on line ${contrary.line}.\nWrite them all in one way.`,
    );
  }

  #ambiguity(reading: Alternatives, column: CsvColumn, cell: string, line: number): CsvError {
    const { topic, meanings, shortYear } = reading;
    const { source } = this.#file;
    const cause = shortYear
      ? 'has a year of two digits, which poi reads as 1970 to 2069 once it is told the order'
      : topic === 'decimal'
        ? 'has either a decimal mark or a thousands separator, and the file does not show which'
        : 'has either its day or its month first, and the file does not show which';
    const ways = meanings.map(([each, text]) => `${source.setting(topic, each)} for ${text}`);
    return new CsvError(
      'csv_ambiguous',
      source,
      { line, column: column.header },
      `${shown(cell)} ${cause}.\nUse ${listed(ways, 'or')}.`,
    );
  }
}
