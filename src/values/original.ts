// What a row was when it was read, so that `save` can tell the caller's changes from other people's.
// Rows stay plain objects: none of this shows in a spread, a comparison, JSON or a log.
import { Stamp } from './stamp.js';
import type { AnyRow, Table } from './table.js';

type Texts = readonly (string | null)[];

/** Where the fields of some rows come from. */
export interface RowSource {
  /** The table whose columns they are. */
  readonly table: Table | undefined;
  /** The fields that the query worked out. They are not what is stored, so they count as changes. */
  readonly computed: readonly string[];
}

export interface RowReader extends RowSource {
  decode(texts: Texts, offset: number): AnyRow;
}

/** What a row held before the caller changed it, as far as that is known. */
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
  /** Until the save commits: the previous original, and the callback that runs on commit. */
  uncommitted?: { readonly before: Original; readonly onCommit: () => void } | undefined;
}

/** Attaches a row's raw texts to it as private fields. A WeakMap would be several times slower. */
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
  static of(row: object): Omit<Original, 'start'> {
    if (!(#reader in row)) return { values: undefined, assigned: [] };
    const { table, computed, decode } = row.#reader;
    return { table, assigned: computed, values: () => decode(row.#texts, row.#offset) };
  }
}

const originals = new WeakMap<object, Original>();

export function originalOf(row: AnyRow): Original {
  return originals.get(row) ?? { start: row, ...ReadStamp.of(row) };
}

export function rememberOriginal(row: object, original: Original): void {
  originals.set(row, original);
}
