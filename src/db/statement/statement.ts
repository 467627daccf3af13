import { type TextCodec, undecodable } from '../../values/codec.js';
import { ReadStamp, type RowReader, type RowSource } from '../../values/original.js';
import type { Field, Request, TextRow } from '../wire/exchange.js';
import type { CallbackWarning } from './callback-warning.js';

/** SQL and its parameters, in PostgreSQL's text form. */
export interface SqlText {
  readonly text: string;
  readonly values: readonly (string | null)[];
}

export type RowDecoder<Row> = (row: TextRow) => Row;

/** For a statement whose types only the server knows. */
export interface Untyped<Row> {
  /** Is given each row, decoded by the types that the server names. */
  readonly refine: (row: Record<string, unknown>) => Row;
  /** Rows keep the columns' own names, and are not given camelCase keys. */
  readonly sqlNames?: boolean;
}

/** For a statement whose columns are found by name. */
interface Described<Row> {
  readonly decoderFor: (fields: readonly Field[]) => RowDecoder<Row>;
}

export interface WithWarnings {
  readonly warnings?: readonly CallbackWarning[];
}

export type Statement<Row> = SqlText &
  WithWarnings &
  Pick<Request, 'structured' | 'tables'> &
  ({ readonly decode: RowDecoder<Row> } | Described<Row> | Untyped<Row>);

export const toStatement = Symbol('toStatement');

/** Whatever `db.all` and its kin can run. */
export interface Runnable<Row> {
  [toStatement](): Statement<Row>;
}

/** A knex builder whose rows are `Row`s. */
export interface KnexQuery<Row> extends PromiseLike<Row[]> {
  toSQL(): object;
}

/** What a `ReadDb` can run. */
export interface Readable<Row> extends Runnable<Row> {
  readonly writes?: undefined;
}

/**
 * Decodes consecutive cells into an object.
 *
 * @param nameOf Says which value it was, for the error when one can't be decoded.
 */
export function objectDecoder(
  keys: readonly string[],
  codecs: readonly TextCodec[],
  nameOf: (index: number, row: TextRow, offset: number) => string,
  source: RowSource = { table: undefined, computed: [] },
): (row: TextRow, offset?: number) => Record<string, unknown> {
  // Copying a template gives every row its final layout at once, and makes each key an own one.
  const template = Object.fromEntries(keys.map((key) => [key, null]));
  const decode = (row: TextRow, offset = 0) => {
    // V8 takes ten times as long to stamp the clone that a bare spread makes.
    const decoded: Record<string, unknown> = { __proto__: Object.prototype, ...template };
    let index = 0;
    try {
      for (; index < keys.length; index++) {
        const text = row[offset + index];
        decoded[keys[index] as string] =
          text == null ? null : (codecs[index] as TextCodec).decode(text);
      }
    } catch (error) {
      throw undecodable(error, nameOf(index, row, offset));
    }
    new ReadStamp(decoded, reader, row, offset);
    return decoded;
  };
  const reader: RowReader = { ...source, decode };
  return decode;
}
