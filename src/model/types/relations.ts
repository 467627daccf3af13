import type { TableTypes, TypesOf } from '../../values/table.js';
import type { Filter, OrderBy } from './model.js';

/** The relations to load: `true`, or what to load of each. */
export type With<T extends TableTypes> = {
  readonly [K in keyof T['relations']]?: boolean | RelationOptions<T['relations'][K]> | undefined;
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

/** The row type under the read options `O`. A field that they only may load is optional. */
export type Loaded<T extends TableTypes, O> = O extends unknown
  ? WithRelations<T, Selected<T['row'], Option<O, 'select'>>, Option<O, 'with'>>
  : never;

type Option<O, Name> = Name extends keyof O ? O[Name] : undefined;

export type Selected<Row, S> = S extends readonly (infer Field)[]
  ? number extends S['length']
    ? Partial<Pick<Row, Field & keyof Row>>
    : Pick<Row, Field & keyof Row>
  : Row;

type WithRelations<T extends TableTypes, Row, W> = W extends object
  ? Row & {
      readonly [K in keyof W]:
        | Related<T['relations'][K & keyof T['relations']], Exclude<W[K], false | undefined>>
        | (W[K] extends true | object ? never : undefined);
    }
  : Row;

type Related<R, Options> = R extends { kind: infer Kind; table: infer Other }
  ? Counted<Kind, Loaded<TypesOf<Other>, Options>>
  : never;

type Counted<Kind, Row> = Kind extends 'many' ? Row[] : Kind extends 'one' ? Row : Row | null;
