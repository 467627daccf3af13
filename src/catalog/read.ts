import { groupBy } from '../base/collections.js';
import { messageOf, PoiError } from '../base/errors.js';
import { compareText } from '../base/words.js';
import type { Connection } from '../db/connection.js';
import { SqlState, sqlStateOf } from '../db/database-error.js';
import { type PgType, TypeTable, type TypeUse } from '../db/pg-types.js';
import type { Int8Mode } from '../values/sql-type.js';
import * as queries from './queries.js';
import type {
  CatalogColumn,
  CatalogConstraint,
  CatalogTable,
  CatalogType,
  Schema,
} from './schema.js';

/** Whatever the server prints, such as a default or a view, must not depend on its settings. */
export const printingSettings = `
  SET LOCAL search_path = pg_catalog; SET LOCAL jit = off; SET LOCAL TimeZone = 'UTC';
  SET LOCAL DateStyle = 'ISO, MDY'; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 1;
  SET LOCAL bytea_output = hex; SET LOCAL standard_conforming_strings = on; SET LOCAL quote_all_identifiers = off`;

type Owned<T> = T & { readonly owner: number };

export interface CatalogOptions {
  readonly schemas?: readonly string[] | undefined;
  readonly int8: Int8Mode;
}

const mostAttempts = 5;

/**
 * The server prints views and expressions from the catalog as it is now, and not from the snapshot.
 * So reading fails if another session drops an object meanwhile, and then starts again.
 */
export async function readSchema(connection: Connection, options: CatalogOptions): Promise<Schema> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await readSnapshot(connection, options);
    } catch (error) {
      const state = sqlStateOf(error);
      if (state !== SqlState.internalError && state !== SqlState.deadlock) throw error;
      if (attempt < mostAttempts) continue;
      throw new PoiError(
        'generate_failed',
        `Can't read the catalog: ${messageOf(error)}\nIf another session is changing the schema, try again when it has finished.`,
        { cause: error },
      );
    }
  }
}

/** Six queries in one snapshot, whatever the size of the database. */
async function readSnapshot(
  connection: Connection,
  { schemas, int8 }: CatalogOptions,
): Promise<Schema> {
  const read = async <T>(query: string): Promise<T[]> => {
    const rows = await connection.rows(query, [schemas ? JSON.stringify(schemas) : null]);
    return rows.map(([json]) => JSON.parse(json ?? ''));
  };
  const byOwner = async <T>(query: string) =>
    groupBy(await read<Owned<T>>(query), ({ owner }) => owner);

  await connection.rows(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; ${printingSettings}`);
  const [tables, triggers, columns, constraints, pgTypes, details] = await Promise.all([
    read<Omit<CatalogTable, 'columns' | 'constraints' | 'beforeTriggers'> & { oid: number }>(
      queries.tables,
    ),
    byOwner<CatalogTable['beforeTriggers'][number]>(queries.triggers),
    byOwner<Omit<CatalogColumn, 'type'> & Required<TypeUse>>(queries.columns),
    byOwner<CatalogConstraint>(queries.constraints),
    read<PgType>(queries.types),
    read<
      Pick<CatalogType, 'standalone' | 'comment' | 'looseEquality' | 'checks'> & { oid: number }
    >(queries.typeDetails),
  ]).finally(() => connection.rows('ROLLBACK'));

  const typeTable = new TypeTable(int8);
  typeTable.add(pgTypes);
  const detailOf = new Map(details.map(({ oid, ...detail }) => [oid, detail]));
  const unowned = <T>({ owner: _, ...rest }: Owned<T>) => rest;

  return {
    tables: tables.map(({ oid, ...table }) => ({
      ...table,
      beforeTriggers: (triggers.get(oid) ?? []).map(unowned),
      columns: (columns.get(oid) ?? []).map(({ owner: _, oid: type, dimensions, ...column }) => ({
        ...column,
        type: typeTable.typeOf({ oid: type, dimensions, spelled: column.spelled }),
      })),
      constraints: (constraints.get(oid) ?? [])
        .map(unowned)
        .sort((a, b) => compareText(a.name, b.name) || compareText(a.kind, b.kind)),
    })),
    types: pgTypes
      .filter(({ kind }) => kind === 'e' || kind === 'd' || kind === 'c')
      .sort((a, b) => a.oid - b.oid)
      .map(({ oid, schema, name }) => ({
        schema,
        name,
        type: typeTable.typeOf({ oid }) as CatalogType['type'],
        ...(detailOf.get(oid) ?? {
          standalone: false,
          comment: null,
          looseEquality: false,
          checks: [],
        }),
      })),
  };
}
