import { assertDefined, groupBy } from '../base/collections.js';
import { messageOf, PoiError } from '../base/errors.js';
import { compareText } from '../base/words.js';
import type { Connection } from '../db/connection/connection.js';
import { type PgType, TypeTable, type TypeUse } from '../db/statement/pg-types.js';
import { SqlState, sqlStateOf } from '../db/wire/database-error.js';
import type { Int8Mode } from '../values/sql-type.js';
import { parseAliased, type SchemaAlias } from './alias.js';
import { type CatalogScope, catalogQuery } from './query.js';
import type {
  CatalogColumn,
  CatalogConstraint,
  CatalogTable,
  CatalogType,
  Schema,
} from './schema.js';
import { printingSettings } from './sql.js';

type Owned<T> = T & { readonly owner: number };

export interface CatalogOptions extends CatalogScope {
  readonly alias?: SchemaAlias | undefined;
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
      return await readOnce(connection, options);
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

type TableRow = Omit<CatalogTable, 'columns' | 'constraints' | 'beforeTriggers'> & { oid: number };
type TriggerRow = Owned<CatalogTable['beforeTriggers'][number]>;
type ColumnRow = Owned<Omit<CatalogColumn, 'type'> & Required<TypeUse>>;
type TypeRow = Omit<CatalogType, 'schema' | 'name' | 'type'> & { oid: number };

/** One request, so that the caller can do other work until the server has done all of its own. */
async function readOnce(
  connection: Connection,
  { alias, int8, ...scope }: CatalogOptions,
): Promise<Schema> {
  const query = catalogQuery(scope, connection.serverVersion);
  const [row] = await connection.rows(`${printingSettings}; ${query}`);
  const [tables, columns, constraints, triggers, pgTypes, details] = assertDefined(row).map(
    (json) => parseAliased(json ?? '', alias),
  ) as [TableRow[], ColumnRow[], Owned<CatalogConstraint>[], TriggerRow[], PgType[], TypeRow[]];
  const types = new TypeTable(int8);
  types.add(pgTypes);
  const byOwner = <T>(rows: Owned<T>[]) => groupBy(rows, ({ owner }) => owner);
  const columnsOf = byOwner(columns);
  const constraintsOf = byOwner(constraints);
  const triggersOf = byOwner(triggers);
  const assemble = (table: TableRow): CatalogTable => ({
    ...table,
    beforeTriggers: triggersOf.get(table.oid) ?? [],
    columns: (columnsOf.get(table.oid) ?? []).map((column) =>
      Object.assign(column, { type: types.typeOf(column) }),
    ),
    constraints: (constraintsOf.get(table.oid) ?? []).sort(
      (a, b) => compareText(a.name, b.name) || compareText(a.kind, b.kind),
    ),
  });
  return { tables: tables.map(assemble), types: assembleTypes(pgTypes, details, types) };
}

function assembleTypes(
  rows: readonly PgType[],
  details: readonly TypeRow[],
  types: TypeTable,
): CatalogType[] {
  const detailOf = new Map(details.map(({ oid, ...detail }) => [oid, detail]));
  return rows
    .filter(({ kind }) => kind === 'e' || kind === 'd' || kind === 'c')
    .sort((a, b) => a.oid - b.oid)
    .map(({ oid, schema, name }) => ({
      schema,
      name,
      type: types.typeOf({ oid }) as CatalogType['type'],
      ...(detailOf.get(oid) ?? {
        standalone: false,
        comment: null,
        looseEquality: false,
        checks: [],
      }),
    }));
}
