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
  /** The table that the row was read from, if that is known. */
  readonly table?: Table | undefined;
  /** Fields that count as changed whatever their values are. */
  readonly assigned: readonly string[];
  readonly lastSave?: LastSave;
}

export interface LastSave {
  readonly row: AnyRow;
  readonly fields: readonly string[];
  /** Until the save is committed: what held before it, and the callback that waits for the commit. */
  uncommitted?: { readonly before: Original; readonly onCommit: () => void } | undefined;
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

export function originalOf(row: AnyRow): Original {
  return (
    originals.get(row) ?? { start: row, values: undefined, ...ReadStamp.of(row), assigned: [] }
  );
}

export function rememberOriginal(row: object, original: Original): void {
  originals.set(row, original);
}
