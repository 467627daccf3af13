import { assertDefined } from '../base/collections.js';
import { listed } from '../base/words.js';
import type { CsvColumn } from './cell-parsers.js';
import { CsvError, describePlace, quoteCell } from './error.js';
import type { CsvFile, CsvRow } from './file.js';
import type { AmbiguousCell } from './parsed-cell.js';

/** A cell that is valid under only one convention, and so shows which one the file uses. */
export interface ConventionClue {
  readonly topic: AmbiguousCell['topic'];
  readonly convention: string;
  readonly cell: string;
  readonly line: number;
}

/**
 * Decides what 1,234 and 03/04/2025 mean: by the setting, else by an unambiguous cell of the same
 * column, else by the other columns. It reads ahead in the file only until it finds such a cell.
 */
export class Conventions {
  readonly #file: CsvFile;
  readonly #columns: readonly CsvColumn[];
  /** By column: the first clue, and the first clue that contradicts it. */
  readonly #first = new Map<CsvColumn, ConventionClue>();
  readonly #conflicting = new Map<CsvColumn, ConventionClue>();
  readonly #chosen = new Map<CsvColumn, string>();
  #ahead: AsyncGenerator<CsvRow[]> | undefined;

  constructor(file: CsvFile, columns: readonly CsvColumn[]) {
    this.#file = file;
    this.#columns = columns;
  }

  /** What a cell means. Undefined if `choose` has to pick the column's convention first. */
  meaningOf(parsed: AmbiguousCell, column: CsvColumn, cell: string, line: number) {
    const { topic, meanings, shortYear } = parsed;
    const { source } = this.#file;
    const given = source.format[topic];
    if (given === undefined && shortYear) throw this.#ambiguity(parsed, column, cell, line);
    if (given === undefined && meanings.length === 1) {
      this.#note(parsed, column, cell, line);
      this.#mustAgree(column);
      return assertDefined(meanings[0])[1];
    }
    const convention = given ?? this.#chosen.get(column);
    if (convention === undefined) return undefined;
    const [, text] = meanings.find(([each]) => each === convention) ?? [];
    if (text !== undefined) return text;
    throw new CsvError(
      'csv_invalid',
      source,
      { line, column: column.header },
      `${quoteCell(cell)} does not fit ${source.setting(topic, convention)}.\nCorrect the cell, or change that setting.`,
    );
  }

  /** Chooses the column's convention, and returns what the cell means by it. */
  async choose(parsed: AmbiguousCell, column: CsvColumn, cell: string, line: number) {
    const { topic } = parsed;
    const { source, delimiter, headers } = this.#file;
    const { fewDecimals = false } = column.parser;
    await this.#readAheadFor(column);
    const own = this.#first.get(column);
    const clues = own
      ? [own]
      : [...this.#first.values(), ...this.#conflicting.values()].filter((w) => w.topic === topic);
    const [clue] = clues;
    // Files with semicolons come from locales with a decimal comma, where 1.234 means 1234.
    const usual = topic === 'decimal' && cell.includes('.') && delimiter !== ';' && !fewDecimals;
    const convention = clue?.convention ?? (usual ? 'point' : undefined);
    if (convention === undefined || clues.some((each) => each.convention !== convention))
      throw this.#ambiguity(parsed, column, cell, line);

    this.#chosen.set(column, convention);
    this.#mustAgree(column);
    const text = assertDefined(this.meaningOf(parsed, column, cell, line));
    const read = `${describePlace(source, { line, column: column.header })}: ${quoteCell(cell)} is read`;
    if (clue && !own && (text !== cell || fewDecimals))
      source.notify(`${read} as ${text}, going by ${quoteCell(clue.cell)} in another column.`);
    // A file of one column does not show its delimiter.
    if (!clue && (delimiter !== ',' || headers.length === 1))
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
          const parsed = column.parser.read(cell);
          if (typeof parsed === 'object' && parsed?.meanings.length === 1 && !parsed.shortYear)
            this.#note(parsed, column, cell, line);
        }
      }
    }
  }

  #note({ topic, meanings }: AmbiguousCell, column: CsvColumn, cell: string, line: number): void {
    const [convention] = assertDefined(meanings[0]);
    const first = this.#first.get(column);
    if (!first) this.#first.set(column, { topic, convention, cell, line });
    else if (first.convention !== convention && !this.#conflicting.has(column))
      this.#conflicting.set(column, { topic, convention, cell, line });
  }

  /** A column with two conventions has a typo or two sources, and no setting can read it. */
  #mustAgree(column: CsvColumn): void {
    const conflicting = this.#conflicting.get(column);
    if (!conflicting) return;
    const first = assertDefined(this.#first.get(column));
    const what = first.topic === 'decimal' ? 'decimal marks' : 'orders of day and month';
    throw new CsvError(
      'csv_ambiguous',
      this.#file.source,
      { line: conflicting.line, column: column.header },
      `the column has two ${what}: ${quoteCell(first.cell)} on line ${first.line}, and ${quoteCell(conflicting.cell)} on line ${conflicting.line}.\nWrite all of its cells the same way.`,
    );
  }

  #ambiguity(parsed: AmbiguousCell, column: CsvColumn, cell: string, line: number): CsvError {
    const { topic, meanings, shortYear } = parsed;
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
      `${quoteCell(cell)} ${cause}.\nUse ${listed(ways, 'or')}.`,
    );
  }
}
