import { assertDefined, groupBy, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { mustKnowKeys } from '../base/options.js';
import { listed } from '../base/words.js';
import { CsvWriter } from '../csv/writer.js';
import type { ReadDb } from '../db/handle/db.js';
import type { KnexQuery, Readable } from '../db/statement/statement.js';
import { avg, extreme, sum } from './aggregates.js';
import { keysOf, textsAt } from './cells.js';
import { type ColumnArrays, columnsOfRows, take } from './columns.js';
import { type FromCsvOptions, inferredColumns } from './from-csv.js';
import { queryColumns } from './from-query.js';
import { joinColumns } from './join.js';
import { comparator } from './order.js';
import { formatTable } from './print.js';
import type {
  CsvValue,
  Derived,
  Flat,
  FrameSum,
  JoinableRows,
  Mean,
  Name,
  NoClash,
  Nullable,
  Renamed,
  Sortable,
  SummableColumn,
  UndefinedToNull,
} from './types.js';

type OneOrMore<T> = readonly [T, ...T[]];

/** The rows that share a key. There is at least one, so an aggregate is null only if its column can be. */
export type FrameGroup<Row extends object> = {
  sum<K extends SummableColumn<Row>>(column: K): FrameSum<Row[K]>;
  avg<K extends SummableColumn<Row>>(column: K): Mean<Row[K]>;
  min<K extends Sortable<Row>>(column: K): Row[K];
  max<K extends Sortable<Row>>(column: K): Row[K];
} & Frame<Row>;

export interface GroupedFrame<Row extends object, Key extends Name<Row>> {
  /** A row for each group, in the order of their first rows: its key, and a column for each function. */
  aggregate<Functions extends Record<string, (group: FrameGroup<Row>) => unknown>>(
    columns: Functions,
  ): Frame<
    Flat<Pick<Row, Key> & { [K in keyof Functions]: UndefinedToNull<ReturnType<Functions[K]>> }>
  >;
}

/**
 * A small table in memory, held column by column. It never changes: each step returns another.
 *
 * @example
 * const users = await Frame.fromQuery(db, from(User));
 * console.log(users.groupBy('country').aggregate({ oldest: (group) => group.max('age') }));
 */
export class Frame<Row extends object> implements Iterable<Row> {
  readonly #columns: ColumnArrays;
  /** The number of rows. */
  readonly length: number;

  /** @internal */
  constructor(columns: ColumnArrays, length = [...columns.values()][0]?.length ?? 0) {
    this.#columns = columns;
    this.length = length;
  }

  /** Pass `columns` if `rows` may be empty, since the columns are otherwise taken from the rows. */
  static fromRows<Row extends object, K extends Name<Row> = Name<Row>>(
    rows: Iterable<Row>,
    columns?: readonly K[],
  ): Frame<{ readonly [P in K]-?: UndefinedToNull<Row[P]> }> {
    const all = [...rows];
    return new Frame(columnsOfRows(all, columns), all.length);
  }

  static async fromQuery<Row extends object>(
    db: ReadDb,
    query: Readable<Row> | KnexQuery<Row>,
  ): Promise<Frame<Row>> {
    return new Frame(await queryColumns(db, query));
  }

  /** Infers the column types as it reads. For compile-time types, use the `csv` setting. */
  static async fromCsv(
    file: string,
    options: FromCsvOptions = {},
  ): Promise<Frame<Readonly<Record<string, CsvValue>>>> {
    return new Frame(await inferredColumns(file, options));
  }

  /** The names of the columns, in order. */
  get columns(): Name<Row>[] {
    return [...this.#columns.keys()] as Name<Row>[];
  }

  column<K extends Name<Row>>(name: K): Row[K][] {
    return [...this.#values(name)] as Row[K][];
  }

  /** A row. As with an array, a negative index counts from the end. */
  at(index: number): Row | undefined {
    const position = Math.trunc(index) + (index <= -1 ? this.length : 0);
    return position >= 0 && position < this.length ? this.#rowReader()(position) : undefined;
  }

  *[Symbol.iterator](): Iterator<Row> {
    const rowAt = this.#rowReader();
    for (let position = 0; position < this.length; position++) yield rowAt(position);
  }

  /** These columns, in this order. */
  select<K extends Name<Row>>(...names: OneOrMore<K>): Frame<Flat<Pick<Row, K>>> {
    return new Frame(this.#pick(names), this.length);
  }

  drop<K extends Name<Row>>(...names: OneOrMore<K>): Frame<Flat<Omit<Row, K>>> {
    const dropped = this.#pick(names);
    return new Frame(this.#pick(this.columns.filter((name) => !dropped.has(name))), this.length);
  }

  /** Renames columns, given as `{ oldName: 'newName' }`. */
  rename<const Names extends { readonly [K in Name<Row>]?: string }>(
    names: Names & Record<Exclude<keyof Names, keyof Row>, never> & NoClash<Row, Names>,
  ): Frame<Renamed<Row, Names>> {
    for (const name of Object.keys(names)) this.#values(name);
    const renamed = Array.from(
      this.#columns,
      ([name, values]) => [own<string | undefined>(names, name) ?? name, values] as const,
    );
    return new Frame(distinct(renamed), this.length);
  }

  /** Adds a column, or replaces the one of that name. */
  derive<K extends string, Value>(
    name: K,
    compute: (row: Row, index: number) => Value,
  ): Frame<Derived<Row, K, Value>> {
    if (this.#hasUnknownColumns()) return new Frame(this.#columns);
    const values = Array.from(this, (row, index) => compute(row, index) ?? null);
    return new Frame(new Map(this.#columns).set(name, values), this.length);
  }

  /** The rows from `start` up to `end`, as with an array. */
  slice(start?: number, end?: number): Frame<Row> {
    return this.#take(this.#positions().slice(start, end));
  }

  filter<Narrow extends Row>(keep: (row: Row, index: number) => row is Narrow): Frame<Narrow>;
  filter(keep: (row: Row, index: number) => boolean): Frame<Row>;
  filter(keep: (row: Row, index: number) => boolean): Frame<Row> {
    const rowAt = this.#rowReader();
    return this.#take(this.#positions().filter((position) => keep(rowAt(position), position)));
  }

  /**
   * Rows that tie keep their order. Null is the greatest value, as in PostgreSQL.
   *
   * @example
   * sales.sort(['revenue', 'desc'], 'genre');
   */
  sort(...keys: OneOrMore<Sortable<Row> | readonly [Sortable<Row>, 'asc' | 'desc']>): Frame<Row> {
    const comparators = keys.map((key) => {
      const [name, direction] = typeof key === 'string' ? [key, 'asc'] : key;
      if (direction !== 'asc' && direction !== 'desc')
        throw new PoiError('usage', `A sort key is a name, or a pair such as ['${name}', 'desc'].`);
      const compare = comparator(this.#values(name), name);
      return direction === 'asc' ? compare : (a: number, b: number) => compare(b, a);
    });
    const positions = this.#positions().sort((a, b) =>
      comparators.reduce((order, compare) => order || compare(a, b), 0),
    );
    return this.#take(positions);
  }

  groupBy<K extends Name<Row>>(...names: OneOrMore<K>): GroupedFrame<Row, K> {
    if (names.length === 0)
      throw new PoiError('usage', "groupBy() needs at least one column, as in groupBy('country').");
    const keyColumns = this.#pick(names);
    const keys = keysOf([...keyColumns.values()]);
    const groups = [...groupBy(keys.keys(), (position) => keys[position]).values()];
    const firsts = groups.map(([first]) => assertDefined(first));
    return {
      aggregate: (functions) => {
        const entries = Object.entries(functions);
        const rows = groups.map((positions) => {
          const group = this.#take(positions) as FrameGroup<Row>;
          return entries.map(([, compute]) => compute(group) ?? null);
        });
        const computed = entries.map(([name], at) => [name, rows.map((row) => row[at])] as const);
        return new Frame(distinct([...take(keyColumns, firsts), ...computed]));
      },
    };
  }

  /** Exact for numeric strings and bigints. Like the other aggregates, it leaves nulls out. */
  sum<K extends SummableColumn<Row>>(column: K): FrameSum<Row[K]> | null {
    return sum(this.#values(column), column) as FrameSum<Row[K]> | null;
  }

  /** Of numeric strings and bigints, a string with at least 16 decimal places. */
  avg<K extends SummableColumn<Row>>(column: K): Mean<Row[K]> | null {
    return avg(this.#values(column)) as Mean<Row[K]> | null;
  }

  min<K extends Sortable<Row>>(column: K): Row[K] | null {
    return extreme(this.#values(column), column, -1) as Row[K] | null;
  }

  max<K extends Sortable<Row>>(column: K): Row[K] | null {
    return extreme(this.#values(column), column, 1) as Row[K] | null;
  }

  /** Each pair of rows that are equal in the columns `on`, which both frames have. */
  join<Other extends object, K extends Name<Row> & keyof Other>(
    other: Frame<Other> & JoinableRows<Row, Other, K>,
    ...on: OneOrMore<K>
  ): Frame<Flat<Row & Omit<Other, K>>> {
    return new Frame(this.#join(other, on, 'inner'));
  }

  /** As `join`, and a row without a partner stays, with nulls in the other frame's columns. */
  leftJoin<Other extends object, K extends Name<Row> & keyof Other>(
    other: Frame<Other> & JoinableRows<Row, Other, K>,
    ...on: OneOrMore<K>
  ): Frame<Flat<Row & Nullable<Omit<Other, K>>>> {
    return new Frame(this.#join(other, on, 'left'));
  }

  /** An array for each column: what Arrow's `tableFromArrays` and Arquero's `table` take. */
  toColumns(): { -readonly [K in keyof Row]: Row[K][] } {
    const entries = this.columns.map((name) => [name, this.column(name)]);
    return Object.fromEntries(entries);
  }

  /** Text that a spreadsheet would run as a formula gets an apostrophe, unless `exact` is set. */
  toCsv(options: { readonly exact?: boolean | undefined } = {}): string {
    mustKnowKeys(options, ['exact'], 'toCsv()');
    const columns = [...this.#columns.values()];
    const harmless = columns.map((values) =>
      values.every((value) => value === null || typeof value === 'number' || value instanceof Date),
    );
    const writer = new CsvWriter(options.exact ?? false, harmless);
    const lines = this.#positions().map((position) => writer.row(textsAt(columns, position)));
    return writer.header(this.columns) + lines.join('');
  }

  /** The rows, so that `JSON.stringify` gives them. */
  toJSON(): Row[] {
    return [...this];
  }

  /** What `console.log` prints. */
  toString(): string {
    return formatTable(this.#columns, this.length);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toString();
  }

  #values(name: string): readonly unknown[] {
    const values = this.#columns.get(name) ?? (this.#hasUnknownColumns() ? [] : undefined);
    if (values) return values;
    const advice = didYouMean(String(name), this.columns) || ` It has ${listed(this.columns)}.`;
    throw new PoiError('usage', `The frame has no column "${name}".${advice}`);
  }

  /** A frame from an empty array has no known columns, so any column name is accepted. */
  #hasUnknownColumns(): boolean {
    return this.length === 0 && this.#columns.size === 0;
  }

  #pick(names: readonly string[]): ColumnArrays {
    return new Map(names.map((name) => [name, this.#values(name)]));
  }

  #positions(): number[] {
    return Array.from({ length: this.length }, (_, position) => position);
  }

  #take(positions: readonly number[]): Frame<Row> {
    return new Frame(take(this.#columns, positions), positions.length);
  }

  #rowReader(): (position: number) => Row {
    const columns = [...this.#columns];
    // Copying a template makes each key an own one, even `__proto__`.
    const template = Object.fromEntries(columns.map(([name]) => [name, null]));
    return (position) => {
      const row: Record<string, unknown> = { ...template };
      for (const [name, values] of columns) row[name] = values[position];
      return row as Row;
    };
  }

  #join<Other extends object>(other: Frame<Other>, on: readonly string[], kind: 'inner' | 'left') {
    if (on.length === 0)
      throw new PoiError(
        'usage',
        "A join needs at least one column to match on, as in join(other, 'userId').",
      );
    if (kind === 'left' && other.#hasUnknownColumns()) {
      throw new PoiError(
        'usage',
        'The other frame was made from an empty array, so its columns are unknown.\nName them: Frame.fromRows(rows, columns).',
      );
    }
    const left = { columns: this.#columns, keys: on.map((name) => this.#values(name)) };
    const right = { columns: other.#columns, keys: on.map((name) => other.#values(name)) };
    return this.#hasUnknownColumns() || other.#hasUnknownColumns()
      ? new Map()
      : joinColumns(left, right, on, kind);
  }
}

function distinct(entries: readonly (readonly [string, readonly unknown[]])[]): ColumnArrays {
  const columns = new Map<string, readonly unknown[]>();
  for (const [name, values] of entries) {
    if (columns.has(name))
      throw new PoiError('usage', `Two columns would be named "${name}".\nChoose another name.`);
    columns.set(name, values);
  }
  return columns;
}
