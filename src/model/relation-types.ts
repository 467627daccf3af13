import type { TableTypes, TypesOf } from '../values/table.js';
import type { Filter, OrderBy } from './types.js';

/** The relations to load: `true`, or what to load of each. */
export type With<T extends TableTypes> = {
  readonly [K in keyof T['relations']]?: true | RelationOptions<T['relations'][K]>;
};

type RelationOptions<R> = R extends { kind: infer Kind; table: infer Other }
  ? Kind extends 'many'
    ? ManyOptions<TypesOf<Other>>
    : OneOptions<TypesOf<Other>>
  : never;

export interface OneOptions<T extends TableTypes> {
  readonly select?: readonly (keyof T['row'])[];
  readonly with?: With<T>;
}

export interface ManyOptions<T extends TableTypes> extends OneOptions<T> {
  readonly where?: Filter<T['row']>;
  /** By primary key if absent. */
  readonly orderBy?: OrderBy<T['row']>;
  /** For each parent row. */
  readonly limit?: number;
}

/** A row with the fields `S`, or all of them, and the relations `W`. */
export type Loaded<T extends TableTypes, W, S> = [keyof W] extends [never]
  ? Selected<T['row'], S>
  : Selected<T['row'], S> & {
      readonly [K in keyof W]: Related<T['relations'][K & keyof T['relations']], W[K]>;
    };

type Selected<Row, S> = [S] extends [never] ? Row : Pick<Row, S & keyof Row>;

type Related<R, Options> = R extends { kind: infer Kind; table: infer Other }
  ? Counted<
      Kind,
      Loaded<
        TypesOf<Other>,
        Options extends { with: infer W } ? W : unknown,
        Options extends { select: readonly (infer S)[] } ? S : never
      >
    >
  : never;

type Counted<Kind, Row> = Kind extends 'many' ? Row[] : Kind extends 'one' ? Row : Row | null;
