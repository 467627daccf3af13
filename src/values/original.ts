// What a row was when it was read, so that `save` can tell the caller's changes from other people's.
// Rows stay plain objects: none of this shows in a spread, a comparison, JSON or a log.
import { Stamp } from './stamp.js';
import type { AnyRow, Table } from './table.js';

type Texts = readonly (string | null)[];

export interface RowReader {
  decode(texts: Texts, offset: number): AnyRow;
  /** The table, if the rows are its own columns under their own names. */
  readonly table: Table | undefined;
}

/** What is known of a row's past. */
export interface Original {
  /** The first row of a chain of lenses, or else the row itself. */
  readonly start: AnyRow;
  /** The fields as they were read or last saved. Unknown for a copy, whose maker may have changed any. */
  readonly values: (() => AnyRow) | undefined;
  /** Fields that count as changed whatever their values are. */
  readonly assigned: readonly string[];
}

/** For every row that is read, a WeakMap would take several times as long. */
export class ReadStamp extends Stamp {
  readonly #reader: RowReader;
  readonly #texts: Texts;
  readonly #offset: number;

  constructor(row: AnyRow, reader: RowReader, texts: Texts, offset: number) {
    super(row);
    this.#reader = reader;
    this.#texts = texts;
    this.#offset = offset;
  }

  /** Decodes afresh, since the row's own arrays and objects may have been changed in place. */
  static of(row: object): { table: Table | undefined; values: () => AnyRow } | undefined {
    if (!(#reader in row)) return undefined;
    return { table: row.#reader.table, values: () => row.#reader.decode(row.#texts, row.#offset) };
  }
}

const originals = new WeakMap<object, Original>();
const committed = new WeakMap<object, Original>();

/** What a lens starts from. Changes that have been saved are changes no longer. */
export function originalForLens(row: AnyRow): Original {
  return committed.get(row) ?? originals.get(row) ?? fresh(row, ReadStamp.of(row)?.values);
}

/** Without a lens, a row of another table or of a query is new data as a whole. */
export function originalForSave(row: AnyRow, table: Table): Original {
  const read = ReadStamp.of(row);
  return originals.get(row) ?? fresh(row, read?.table === table ? read.values : undefined);
}

export function rememberOriginal(row: object, original: Original): void {
  originals.set(row, original);
  committed.delete(row);
}

export function rememberCommitted(row: AnyRow, values: () => AnyRow): void {
  committed.set(row, fresh(row, values));
}

function fresh(start: AnyRow, values: Original['values']): Original {
  return { start, values, assigned: [] };
}
