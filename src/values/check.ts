export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** A field, the number of characters in one, or a constant in PostgreSQL's text form. */
export type CheckOperand = { readonly field: string } | { readonly length: string } | string;

/**
 * A CHECK constraint that poi can evaluate exactly as the server does, in SQL's three-valued
 * logic. `as` says how the operands compare.
 */
export type Check =
  | { readonly and: readonly Check[] }
  | { readonly or: readonly Check[] }
  | { readonly not: Check }
  | { readonly isNull: string }
  | { readonly compare: readonly [CheckOperand, Comparison, CheckOperand]; readonly as: Ordering }
  | { readonly oneOf: readonly [CheckOperand, readonly string[]]; readonly as: Ordering };

/** `text` allows only `=` and `<>`: any other comparison depends on a collation. */
export type Ordering = 'number' | 'text' | 'date' | 'timestamp';
