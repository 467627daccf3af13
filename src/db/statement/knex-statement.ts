import { unencodable } from '../../values/codec.js';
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
      throw unencodable(error, `The value for $${index + 1}`);
    }
  });
  const structured = bindings.map((value) => (isStructured(value) ? value : undefined));
  return { text: sql, values, structured, sqlNames: true, refine: (row) => row as Row };
}
