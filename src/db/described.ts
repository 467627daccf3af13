import { distinctKeys } from '../base/words.js';
import { codecFor } from '../values/codecs.js';
import type { Int8Mode } from '../values/sql-type.js';
import type { Field, Reply, Request } from './exchange.js';
import { selectTypes, TypeTable } from './pg-types.js';
import { objectDecoder, type RowDecoder } from './statement.js';

const lookup = selectTypes('SELECT pg_catalog.unnest($1::pg_catalog.oid[])');

/** Decodes the results of raw SQL by the types that the server names, each looked up once. */
export class DescribedRows {
  readonly #int8: () => Int8Mode;
  #types: TypeTable | undefined;

  constructor(int8: () => Int8Mode) {
    this.#int8 = int8;
  }

  /** @param run Where the statement ran: a type may exist only inside its transaction so far. */
  async decoderFor(
    fields: readonly Field[],
    run: (request: Request) => Promise<Reply>,
  ): Promise<RowDecoder<Record<string, unknown>>> {
    this.#types ??= new TypeTable(this.#int8());
    const types = this.#types;
    const oids = fields.map(({ dataTypeID }) => dataTypeID >>> 0);
    const unknown = oids.filter((oid) => !types.has(oid));
    if (unknown.length > 0) {
      const { rows } = await run({ text: lookup, values: [`{${unknown}}`] });
      types.add(rows.map(([json]) => JSON.parse(json ?? '')));
    }
    return objectDecoder(
      distinctKeys(fields.map(({ name }) => name)),
      // A type is gone if the statement that returned it also dropped it.
      oids.map((oid) => codecFor(types.has(oid) ? types.typeOf({ oid }) : 'text')),
      (index) => `The column "${fields[index]?.name}"`,
    );
  }
}
