import { isRecord, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import {
  objectDecoder,
  type Readable,
  type RowDecoder,
  type Runnable,
  type SqlText,
  toStatement,
} from '../db/statement/statement.js';
import type { Field } from '../db/wire/exchange.js';
import { unencodable, ValueFault } from '../values/codec.js';
import { type Column, codecOfColumn, encodeColumn } from '../values/table.js';

/** What the function of an SQL file returns, if the file only reads. */
export interface TypedRead<Row> extends Readable<Row> {
  toSql(): SqlText;
}

export interface TypedWrite<Row> extends Runnable<Row> {
  readonly writes: 'A ReadDb cannot run a write';
  toSql(): SqlText;
}

/** What poi read about an SQL file. Users commit it in `autogen/`, so the format may grow but never change. */
export interface QueryFile {
  /** The function's name, for messages. */
  readonly name: string;
  readonly sql: string;
  /** `$1` comes first. */
  readonly parameters?: readonly Column[];
  /** By field. */
  readonly columns?: Readonly<Record<string, Column>>;
}

/** For generated code. */
export function defineQuery<Typed extends (parameters: never) => Runnable<unknown>>(
  file: QueryFile,
): Typed {
  const { name, sql: text, parameters = [] } = file;
  const names = parameters.map((parameter) => parameter.name);
  const decoderFor = decoders(file);
  const typed = (given: unknown = {}): TypedRead<unknown> => {
    if (!isRecord(given)) throw new PoiError('usage', `${name}() takes an object of parameters.`);
    const unknownKey = Object.keys(given).find((key) => !names.includes(key));
    if (unknownKey !== undefined)
      throw new PoiError(
        'usage',
        `${name}() has no parameter "${unknownKey}".${didYouMean(unknownKey, names)}`,
      );
    const values = parameters.map((parameter) =>
      encode(file, parameter, own(given, parameter.name)),
    );
    return { toSql: () => ({ text, values }), [toStatement]: () => ({ text, values, decoderFor }) };
  };
  return typed as unknown as Typed;
}

function encode({ name }: QueryFile, parameter: Column, value: unknown): string | null {
  try {
    if (value === undefined) throw new ValueFault('is undefined');
    const text = encodeColumn(parameter, value);
    if (text !== null || parameter.nullable) return text;
    throw new ValueFault(
      `is null.\nIf it may be, write \`-- poi:nullable :${parameter.name}\` in the file`,
    );
  } catch (error) {
    throw unencodable(error, `The parameter ${parameter.name} of ${name}()`);
  }
}

/** One decoder serves every call, for as long as the server names the same columns. */
function decoders(file: QueryFile): (fields: readonly Field[]) => RowDecoder<unknown> {
  let last: { names: readonly string[]; decode: RowDecoder<unknown> } | undefined;
  return (fields) => {
    if (
      last?.names.length !== fields.length ||
      last.names.some((name, at) => name !== fields[at]?.name)
    ) {
      const names = fields.map(({ name }) => name);
      last = { names, decode: decoderByName(file, names) };
    }
    return last.decode;
  };
}

/** Columns are found by name: under a running app, a migration can move those of a `select *`. */
function decoderByName(
  { name, columns = {} }: QueryFile,
  returned: readonly string[],
): RowDecoder<unknown> {
  const mismatch = (cause: string, nextStep: string) =>
    new PoiError('decode_failed', `${name}() ${cause}.\n${nextStep}`);
  const wanted = Object.values(columns);
  const cells = wanted.map((column) => {
    const place = returned.indexOf(column.name);
    if (place === -1)
      throw mismatch(`no longer returns the column ${column.name}`, 'Run `poi generate`.');
    if (place !== returned.lastIndexOf(column.name)) {
      throw mismatch(
        `now returns more than one column ${column.name}`,
        'List the columns in the file, and run `poi generate`.',
      );
    }
    return { column, place };
  });
  const required = cells.filter(({ column }) => !column.nullable);
  const moved = cells.some(({ place }, index) => place !== index);
  const decode = objectDecoder(
    Object.keys(columns),
    wanted.map(codecOfColumn),
    (index) => `The column ${wanted[index]?.name} of ${name}()`,
  );

  return (row) => {
    for (const { column, place } of required) {
      if (row[place] !== null) continue;
      throw mismatch(
        `returned NULL in ${column.name}, which is typed as not null`,
        'Take the column out of `-- poi:not-null`, or run `poi generate` if the schema has changed.',
      );
    }
    return decode(moved ? cells.map(({ place }) => row[place] ?? null) : row);
  };
}
