import { counted } from '../base/words.js';
import {
  andThen,
  type CellParser,
  type CsvColumn,
  cellParserFor,
  trimmingParser,
} from '../csv/cell-parsers.js';
import { hasOffset } from '../csv/dates.js';
import { CsvError, describePlace, quoteCell } from '../csv/error.js';
import type { CsvFile, CsvRow } from '../csv/file.js';
import { valuesOf } from '../csv/values.js';
import { compareDecimals, parseDecimal, rescale } from '../values/decimal.js';
import { baseOf, splitModifiers } from '../values/sql-type.js';
import type { ColumnMatch, Matching } from './match.js';
import { type MoneyFormat, readMoney } from './money.js';

interface ConversionSettings {
  /** Of times that have no offset. Default: UTC, with a warning. */
  readonly timeZone: string | undefined;
  readonly money: MoneyFormat;
}

/** A warning about one column: its first line, and how many values it applies to. */
interface ColumnWarning {
  readonly line: number;
  readonly describe: (values: string) => string;
  count: number;
}

/** Converts a file's rows to values for a table's columns, and collects warnings. Use it for one pass. */
export class RowConverter {
  readonly #file: CsvFile;
  readonly #settings: ConversionSettings;
  readonly #columns: readonly CsvColumn[];
  readonly #width: number;
  readonly #warnings = new Map<ColumnMatch, ColumnWarning>();

  constructor(file: CsvFile, { matches, unnamed }: Matching, settings: ConversionSettings) {
    this.#file = file;
    this.#settings = settings;
    this.#width = matches.length;
    this.#columns = [
      ...matches.map((match) => ({ ...match, parser: this.#parserFor(match) })),
      ...unnamed.map((index) => ({ index, header: '', parser: this.#mustBeEmpty(index) })),
    ];
  }

  async *rows(onRead?: (bytes: number) => void): AsyncGenerator<CsvRow[]> {
    for await (const rows of valuesOf(this.#file, this.#columns, onRead)) {
      yield this.#columns.length === this.#width
        ? rows
        : rows.map(({ line, cells }) => ({ line, cells: cells.slice(0, this.#width) }));
    }
  }

  /** About the rows that have been read. */
  get warnings(): string[] {
    return Array.from(this.#warnings, ([{ header }, { line, describe, count }]) => {
      const place = describePlace(this.#file.source, { line, column: header });
      return `${place}: ${describe(count === 1 ? 'this value' : `this and ${counted(count - 1, 'more value')}`)}`;
    });
  }

  #parserFor(match: ColumnMatch): CellParser {
    const base = baseOf(match.column.type);
    const usual = cellParserFor(base);
    if (typeof base !== 'string') return usual;
    const { name, modifiers } = splitModifiers(base);
    const { timeZone, money } = this.#settings;
    const { setting, notify } = this.#file.source;

    switch (name) {
      case 'timestamp':
        if (timeZone !== undefined) {
          notify(
            `${setting('timeZone', timeZone)} does not apply to ${quoteCell(match.header)}: a timestamp column has no zone, and takes a time without an offset as it is written.`,
          );
        }
        return usual;
      case 'timestamptz':
        return this.#zoned(usual, match);
      case 'numeric': {
        const [precision, scale = 0] = modifiers;
        return precision === undefined ? usual : this.#rounded(usual, match, base, scale);
      }
      case 'money': {
        const amount = trimmingParser(`an amount in ${money.symbol}`, (cell) =>
          readMoney(cell, money),
        );
        return andThen(this.#rounded(amount, match, base, money.decimals), (text) =>
          /^-?\d+\.\d+$/.test(text) ? text.replace('.', money.decimalMark) : text,
        );
      }
      case 'text':
      case 'varchar':
      case 'bpchar':
        return this.#keepingNullWords(usual, match);
      default:
        return usual;
    }
  }

  #zoned(parser: CellParser, match: ColumnMatch): CellParser {
    const { timeZone } = this.#settings;
    const flag = this.#file.source.setting('timeZone', 'Europe/Berlin');
    const describe = (values: string) =>
      `UTC was assumed for ${values}. For another zone: ${flag}.`;
    return andThen(parser, (dateTime, line) => {
      if (hasOffset(dateTime) || dateTime.endsWith('infinity')) return dateTime;
      if (timeZone === undefined) this.#warn(match, line, describe);
      return `${dateTime} ${timeZone ?? '+00'}`;
    });
  }

  /** The server does the rounding, and would not say so. */
  #rounded(parser: CellParser, match: ColumnMatch, type: string, scale: number): CellParser {
    const describe = (values: string) =>
      `${type} rounds ${values} to ${counted(scale, 'decimal')}.`;
    return andThen({ ...parser, fewDecimals: scale < 3 }, (number, line) => {
      if (isRounded(number, scale)) this.#warn(match, line, describe);
      return number;
    });
  }

  #keepingNullWords(parser: CellParser, match: ColumnMatch): CellParser {
    const { setting } = this.#file.source;
    return andThen(parser, (text, line) => {
      if (text === 'NULL' || text === '\\N') {
        const advice = `That is right for a file from \`poi export\`. If another program wrote it for no value: ${setting('null', text)}.`;
        this.#warn(match, line, (values) => `${text} was kept as text in ${values}. ${advice}`);
      }
      return text;
    });
  }

  /** Keeps a column's first warning, and only counts the later ones. */
  #warn(match: ColumnMatch, line: number, describe: ColumnWarning['describe']): void {
    const first = this.#warnings.get(match);
    if (first) first.count++;
    else this.#warnings.set(match, { line, describe, count: 1 });
  }

  #mustBeEmpty(index: number): CellParser {
    const { source } = this.#file;
    return {
      expected: 'empty',
      read: (cell) => (cell.trim() === '' ? null : cell),
      narrow(cell, line) {
        throw new CsvError(
          'csv_invalid',
          source,
          { line },
          `${quoteCell(cell)} is in column ${index + 1}, which has no name.\nName it in the header, or leave it out with ${source.setting('ignore', `column${index + 1}`)}.`,
        );
      },
    };
  }
}

function isRounded(number: string, scale: number): boolean {
  const point = number.indexOf('.');
  const decimals = point === -1 ? 0 : number.length - point - 1;
  const value = decimals > scale || /e/i.test(number) ? parseDecimal(number) : undefined;
  return value !== undefined && compareDecimals(value, rescale(value, scale)) !== 0;
}
