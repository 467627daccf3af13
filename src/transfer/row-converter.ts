import { counted } from '../base/words.js';
import {
  andThen,
  type CsvColumn,
  type Spelling,
  spellingOf,
  trimmed,
} from '../csv/cell-parsers.js';
import { hasOffset } from '../csv/dates.js';
import { CsvError, describePlace, shown } from '../csv/error.js';
import type { CsvFile, CsvRow } from '../csv/file.js';
import { valuesOf } from '../csv/values.js';
import { compareDecimals, parseDecimal, rescale } from '../values/decimal.js';
import { baseOf, splitModifiers } from '../values/sql-type.js';
import type { ColumnMatch, Matching } from './match.js';
import { type MoneyForm, readMoney } from './money.js';

interface IntakeSettings {
  /** Of times that have no offset. Default: UTC, with a remark. */
  readonly timeZone: string | undefined;
  readonly money: MoneyForm;
}

/** Something that happened to values of one column, and that the user should know of. */
interface Remark {
  readonly line: number;
  readonly say: (values: string) => string;
  count: number;
}

/** One reading of a file as the rows of a table. */
export class Intake {
  readonly #file: CsvFile;
  readonly #settings: IntakeSettings;
  readonly #columns: readonly CsvColumn[];
  readonly #width: number;
  readonly #remarks = new Map<ColumnMatch, Remark>();

  constructor(file: CsvFile, { pairings, unnamed }: Matching, settings: IntakeSettings) {
    this.#file = file;
    this.#settings = settings;
    this.#width = pairings.length;
    this.#columns = [
      ...pairings.map((pairing) => ({ ...pairing, spelling: this.#spellingFor(pairing) })),
      ...unnamed.map((index) => ({ index, header: '', spelling: this.#mustBeEmpty(index) })),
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
    return Array.from(this.#remarks, ([{ header }, { line, say, count }]) => {
      const place = describePlace(this.#file.source, { line, column: header });
      return `${place}: ${say(count === 1 ? 'this value' : `this and ${counted(count - 1, 'more value')}`)}`;
    });
  }

  #spellingFor(pairing: ColumnMatch): Spelling {
    const base = baseOf(pairing.column.type);
    const usual = spellingOf(base);
    if (typeof base !== 'string') return usual;
    const { name, modifiers } = splitModifiers(base);
    const { timeZone, money } = this.#settings;
    const { setting, notify } = this.#file.source;

    switch (name) {
      case 'timestamp':
        if (timeZone !== undefined) {
          notify(
            `${setting('timeZone', timeZone)} does not apply to ${shown(pairing.header)}: a timestamp column has no zone, and takes a time without an offset as it is written.`,
          );
        }
        return usual;
      case 'timestamptz':
        return this.#zoned(usual, pairing);
      case 'numeric': {
        const [precision, scale = 0] = modifiers;
        return precision === undefined ? usual : this.#rounded(usual, pairing, base, scale);
      }
      case 'money': {
        const amount = trimmed(`an amount in ${money.symbol}`, (cell) => readMoney(cell, money));
        return andThen(this.#rounded(amount, pairing, base, money.decimals), (text) =>
          /^-?\d+\.\d+$/.test(text) ? text.replace('.', money.decimalMark) : text,
        );
      }
      case 'text':
      case 'varchar':
      case 'bpchar':
        return this.#keepingNullWords(usual, pairing);
      default:
        return usual;
    }
  }

  #zoned(spelling: Spelling, pairing: ColumnMatch): Spelling {
    const { timeZone } = this.#settings;
    const flag = this.#file.source.setting('timeZone', 'Europe/Berlin');
    const say = (values: string) => `UTC was assumed for ${values}. For another zone: ${flag}.`;
    return andThen(spelling, (moment, line) => {
      if (hasOffset(moment) || moment.endsWith('infinity')) return moment;
      if (timeZone === undefined) this.#remark(pairing, line, say);
      return `${moment} ${timeZone ?? '+00'}`;
    });
  }

  /** The server does the rounding, and would not say so. */
  #rounded(spelling: Spelling, pairing: ColumnMatch, type: string, scale: number): Spelling {
    const say = (values: string) => `${type} rounds ${values} to ${counted(scale, 'decimal')}.`;
    return andThen({ ...spelling, coarse: scale < 3 }, (number, line) => {
      if (isRounded(number, scale)) this.#remark(pairing, line, say);
      return number;
    });
  }

  #keepingNullWords(spelling: Spelling, pairing: ColumnMatch): Spelling {
    const { setting } = this.#file.source;
    return andThen(spelling, (text, line) => {
      if (text === 'NULL' || text === '\\N') {
        const advice = `That is right for a file from \`poi export\`. If another program wrote it for no value: ${setting('null', text)}.`;
        this.#remark(pairing, line, (values) => `${text} was kept as text in ${values}. ${advice}`);
      }
      return text;
    });
  }

  /** A column's first remark speaks for those that follow, which are only counted. */
  #remark(pairing: ColumnMatch, line: number, say: Remark['say']): void {
    const first = this.#remarks.get(pairing);
    if (first) first.count++;
    else this.#remarks.set(pairing, { line, say, count: 1 });
  }

  #mustBeEmpty(index: number): Spelling {
    const { source } = this.#file;
    return {
      expected: 'empty',
      read: (cell) => (cell.trim() === '' ? null : cell),
      narrow(cell, line) {
        throw new CsvError(
          'csv_invalid',
          source,
          { line },
          `${shown(cell)} is in column ${index + 1}, which has no name.\nName it in the header, or leave it out with ${source.setting('ignore', `column${index + 1}`)}.`,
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
