import type { Term } from './term.js';

export interface OrderOptions {
  /** PostgreSQL puts them last when ascending, and first when descending. */
  readonly nulls?: 'first' | 'last';
}

/** One key of an ORDER BY. */
export class Order {
  /** @internal */
  readonly term: Term;
  readonly descending: boolean;
  readonly nullsFirst: boolean;

  /** @internal */
  constructor(term: Term, descending: boolean, { nulls }: OrderOptions = {}) {
    this.term = term;
    this.descending = descending;
    this.nullsFirst = nulls ? nulls === 'first' : descending;
  }
}
