import { distinctKeys } from '../../base/words.js';
import { unencodable, ValueFault } from '../../values/codec.js';
import { codecFor } from '../../values/codecs.js';
import { TooDeep } from '../../values/limits.js';
import type { Int8Mode, SqlType } from '../../values/sql-type.js';
import type { Field, Reply, Request } from '../wire/exchange.js';
import { TypeTable } from './pg-types.js';
import { objectDecoder, type RowDecoder, type Untyped } from './statement.js';

/** Where the statement runs: a type may so far exist only inside its transaction. */
type Run = (request: Request) => Promise<Reply>;

/** Gives raw SQL the same codecs as models have, by the types that the server names. */
export class ServerTypes {
  readonly #int8: () => Int8Mode;
  #table: TypeTable | undefined;

  constructor(int8: () => Int8Mode) {
    this.#int8 = int8;
  }

  async decoderFor<Row>(
    fields: readonly Field[],
    { refine, sqlNames }: Untyped<Row>,
    run: Run,
  ): Promise<RowDecoder<Row>> {
    const names = fields.map(({ name }) => name);
    const types = await this.#typesOf(
      fields.map(({ dataTypeID }) => dataTypeID),
      run,
    );
    const decode = objectDecoder(
      sqlNames ? names : distinctKeys(names),
      types.map(codecFor),
      (index) => `The column "${names[index]}"`,
    );
    return (row) => refine(decode(row));
  }

  /** The request with its arrays and objects encoded as their types have it. That costs a round trip. */
  async bind(request: Request, run: Run): Promise<Request> {
    const { text, values = [], structured = [], tables = [] } = request;
    const { parameters } = await run({ text, values: [], tables, describeOnly: true });
    const types = await this.#typesOf(parameters, run);
    const encoded = values.map((guess, index) => {
      const [value, type] = [structured[index], types[index]];
      try {
        return value === undefined || type === undefined ? guess : codecFor(type).encode(value);
      } catch (error) {
        // Such as dates for a date[], or an object for text. The server may well take the guess.
        if (error instanceof ValueFault && !(error instanceof TooDeep)) return guess;
        throw unencodable(error, `The value for $${index + 1}`);
      }
    });
    return { ...request, values: encoded };
  }

  /** Each type is looked up once. */
  async #typesOf(oids: readonly number[], run: Run): Promise<SqlType[]> {
    this.#table ??= new TypeTable(this.#int8());
    const table = this.#table;
    await table.learn(oids, async (text, values) => (await run({ text, values })).rows);
    return oids.map((oid) => table.typeOfOid(oid));
  }
}
