import { PoiError } from '../base/errors.js';
import { ValueFault } from '../values/codec.js';
import type { Statement } from './statement.js';
import { isStructured, untyped } from './untyped.js';

/** SQL that knex has compiled, with `$1` for its placeholders. */
export interface Compiled {
  readonly sql: string;
  readonly bindings?: readonly unknown[];
}

/** Its rows have their columns' own names, as knex's types say. */
export function knexStatement<Row>({ sql, bindings = [] }: Compiled): Statement<Row> {
  const values = bindings.map((value, index) => {
    try {
      return value === null ? null : untyped.encode(value);
    } catch (error) {
      if (!(error instanceof ValueFault)) throw error;
      throw new PoiError('value_invalid', `The value for $${index + 1} ${error.message}.`);
    }
  });
  const structured = bindings.map((value) => (isStructured(value) ? value : undefined));
  return { text: sql, values, structured, sqlNames: true, refine: (row) => row as Row };
}
