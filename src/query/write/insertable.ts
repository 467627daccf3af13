import type { Expr } from '../expr/expr.js';
import type { RowOf } from '../expr/types.js';

/**
 * Why a query whose callbacks take `Args` can't give a table its `Fields`: a sentence for each
 * fault, or never.
 */
export type InsertFaults<Args, Fields> = Args extends readonly [infer Selected]
  ? Selected extends Expr<unknown> | readonly unknown[]
    ? NoObject
    : FieldFaults<Selected, Fields> | Missing<Exclude<RequiredIn<Fields>, keyof Selected>>
  : NoObject;

type NoObject = 'The query must select an object of fields';

type RequiredIn<Fields> = {
  [K in keyof Fields]-?: object extends Pick<Fields, K> ? never : K;
}[keyof Fields];

type Missing<K> = `${K & string} is required, and the query does not select it`;

type FieldFaults<Selected, Fields> = {
  [K in keyof Selected & string]: K extends keyof Fields
    ? TypeFault<K, RowOf<Selected[K]>, Fields[K]>
    : `${K} is not a field that can be written`;
}[keyof Selected & string];

type TypeFault<K extends string, Given, Wanted> = [Given] extends [Wanted]
  ? never
  : [Given] extends [Wanted | null]
    ? `${K} may be null in the query, and must not be`
    : `${K} has another type in the query than in the table`;
