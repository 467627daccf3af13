import { isRecord, own } from '../../base/collections.js';
import { type ErrorCode, PoiError } from '../../base/errors.js';
import { type TextCodec, ValueFault } from '../../values/codec.js';
import { textCell } from '../../values/copy-format.js';
import { isStringOverflow, textLimit } from '../../values/limits.js';
import {
  type Column,
  codecOfColumn,
  columnOf,
  encodeColumn,
  type Table,
} from '../../values/table.js';
import { firstVersion } from '../../values/version.js';

/** Consecutive rows that omit the same fields, and so can share one COPY statement. */
interface Segment {
  readonly fields: readonly string[];
  readonly chunks: AsyncIterable<string>;
}

interface CopyColumn {
  readonly field: string;
  readonly column: Column;
  /** Looked up once for all rows. */
  readonly codec: TextCodec;
  /** The cell for a row without the field. Undefined if only the server can work its default out. */
  readonly fallback: string | undefined;
}

const chunkLength = 1 << 16;

/** Turns typed rows into the text of COPY, and reads no further ahead than one chunk. */
export class RowWriter {
  readonly #table: Table;
  readonly #chosen: readonly string[] | undefined;
  readonly #columns: readonly CopyColumn[];
  readonly #writable: ReadonlySet<string>;
  readonly #rows: Iterator<unknown> | AsyncIterator<unknown>;
  /** The first row of the next segment. */
  #pending: IteratorResult<unknown> | undefined;
  #index = 0;

  /** @param chosen The fields to take from each row, whatever else it has. */
  constructor(
    table: Table,
    rows: Iterable<unknown> | AsyncIterable<unknown>,
    chosen: readonly string[] | undefined,
  ) {
    const fields =
      chosen ?? Object.keys(table.columns).filter((field) => !columnOf(table, field).readOnly);
    this.#table = table;
    this.#chosen = chosen;
    this.#columns = fields.map((field) => copyColumnOf(field, columnOf(table, field)));
    this.#writable = new Set(fields);
    this.#rows =
      Symbol.asyncIterator in rows ? rows[Symbol.asyncIterator]() : rows[Symbol.iterator]();
  }

  async nextSegment(): Promise<Segment | undefined> {
    const first = this.#pending ?? (await this.#rows.next());
    this.#pending = first;
    if (first.done) return undefined;
    const row = this.#recordOf(first.value);
    const isSent = ({ field, fallback }: CopyColumn) =>
      fallback !== undefined || own(row, field) !== undefined;
    const sent = this.#columns.filter(isSent);
    const unsent = this.#columns.filter((each) => !isSent(each));
    return { fields: sent.map(({ field }) => field), chunks: this.#chunks(first, sent, unsent) };
  }

  /** Closes a source that was not read to its end. It does not wait, since a read may still be pending. */
  close(): void {
    if (!this.#pending?.done) (async () => await this.#rows.return?.())().catch(() => {});
  }

  async *#chunks(
    first: IteratorResult<unknown>,
    sent: readonly CopyColumn[],
    unsent: readonly CopyColumn[],
  ): AsyncGenerator<string> {
    let chunk = '';
    let next = first;
    while (!next.done) {
      try {
        const line = this.#lineOf(this.#recordOf(next.value), sent, unsent);
        if (line === undefined) break;
        chunk += line;
      } catch (error) {
        if (!isStringOverflow(error)) throw error;
        throw this.#invalid(`it is longer than ${textLimit}.`, 'value_too_large');
      }
      this.#index++;
      if (chunk.length >= chunkLength) {
        yield chunk;
        chunk = '';
      }
      // Waiting for each row of an array would take longer than writing it.
      const coming = this.#rows.next();
      next = 'then' in coming ? await coming : coming;
    }
    this.#pending = next;
    yield chunk;
  }

  /** Undefined if the row belongs in another segment. */
  #lineOf(
    row: Record<string, unknown>,
    sent: readonly CopyColumn[],
    unsent: readonly CopyColumn[],
  ): string | undefined {
    for (const { field } of unsent) if (own(row, field) !== undefined) return undefined;
    let line: string | undefined;
    for (const { field, column, codec, fallback } of sent) {
      const value = own(row, field);
      let cell: string | undefined;
      try {
        if (value === undefined) cell = fallback;
        else cell = textCell(value === null ? encodeColumn(column, null) : codec.encode(value));
      } catch (error) {
        if (!(error instanceof ValueFault)) throw error;
        const code = error.code === 'length' ? 'value_too_large' : 'value_invalid';
        throw this.#invalid(`${field} ${error.message}.`, code);
      }
      if (cell === undefined) return undefined;
      line = line === undefined ? cell : `${line}\t${cell}`;
    }
    return `${line}\n`;
  }

  #recordOf(row: unknown): Record<string, unknown> {
    if (!isRecord(row) || row instanceof Promise)
      throw this.#invalid('it is not an object of fields.');
    if (this.#chosen) return row;
    for (const field in row) {
      if (this.#writable.has(field) || row[field] === undefined) continue;
      throw this.#invalid(
        own(this.#table.columns, field)
          ? `${field} is read-only.\nLeave it out; or, to copy an identity too, list the fields in { fields }.`
          : `there is no field "${field}".\nTo copy a part of each row, list its fields in { fields }.`,
      );
    }
    return row;
  }

  #invalid(problem: string, code: ErrorCode = 'value_invalid'): PoiError {
    return new PoiError(
      code,
      `Row ${this.#index} of the COPY into ${this.#table.model}: ${problem}`,
    );
  }
}

function copyColumnOf(field: string, column: Column): CopyColumn {
  return {
    field,
    column,
    codec: codecOfColumn(column),
    fallback:
      column.default === true
        ? undefined
        : textCell(column.default ?? firstVersion(column) ?? null),
  };
}
