import { mustKnowKeys } from '../../base/options.js';
import type { Sql } from './scope.js';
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
  constructor(term: Term, descending: boolean, options: OrderOptions = {}) {
    mustKnowKeys(options, ['nulls'], descending ? 'desc()' : 'asc()');
    this.term = term;
    this.descending = descending;
    this.nullsFirst = options.nulls ? options.nulls === 'first' : descending;
  }
}

export function orderList(order: readonly Order[]): Sql {
  return (scope) =>
    order
      .map(({ term, descending, nullsFirst }) => {
        const nulls = nullsFirst === descending ? '' : ` NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
        return `${term.sql(scope)}${descending ? ' DESC' : ''}${nulls}`;
      })
      .join(', ');
}
