import { copyLine, quotedCell } from '../values/copy-format.js';
import { isBlank, nullMark, repeatedHeaderTest } from './file.js';
import { sepLine } from './layout.js';

/** Also in the full width of East Asian scripts, and after spaces that a spreadsheet may drop. */
const formulaStart = /^[\t\r]|^\s*[=+\-@＝＋－＠]/;
const plainNumber = /^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** Writes lines that poi reads back unchanged, except for cells that it escapes as formulas. */
export class CsvWriter {
  /** Cells that got an apostrophe, so that a spreadsheet shows them and does not run them. */
  guarded = 0;
  /** Rows that were all NULL. */
  nullRows = 0;
  readonly #exact: boolean;
  readonly #harmless: readonly boolean[];
  #repeatsHeader: (line: string) => boolean = () => false;

  /** @param harmless By column: its type can't hold a formula. */
  constructor(exact: boolean, harmless: readonly boolean[] = []) {
    this.#exact = exact;
    this.#harmless = harmless;
  }

  header(names: readonly string[]): string {
    const cells = names.map((name) => this.#guard(name));
    // Without quotes, these would be taken for padding, a byte order mark or a delimiter.
    const quoted = (name: string) => name !== name.trim() || /[",;|\t\n\r]/.test(name);
    const line = `${cells.map((name) => (quoted(name) ? quotedCell(name) : name)).join(',')}\n`;
    this.#repeatsHeader = repeatedHeaderTest(line, cells);
    // Only the first line can declare a delimiter, quoted or not.
    return sepLine.test(line) ? `sep=,\n${line}` : line;
  }

  row(values: readonly (string | null)[]): string {
    const cells = this.#exact
      ? values
      : values.map((cell, index) => (cell && !this.#harmless[index] ? this.#guard(cell) : cell));
    if (cells.every((cell) => cell === null)) {
      this.nullRows++;
      if (this.#exact) return copyLine('csv', Array(cells.length).fill(nullMark));
    }
    const line = copyLine('csv', cells);
    const mistakable =
      cells.every((cell) => cell === nullMark) ||
      cells.every((cell) => isBlank(cell ?? '')) ||
      this.#repeatsHeader(line);
    return mistakable
      ? `${cells.map((cell) => (cell === null ? '' : quotedCell(cell))).join(',')}\n`
      : line;
  }

  #guard(cell: string): string {
    if (this.#exact || !formulaStart.test(cell) || plainNumber.test(cell)) return cell;
    this.guarded++;
    return `'${cell}`;
  }
}
