// Finds the tables in which other tools list the migrations that they have applied.

import { createHash } from 'node:crypto';
import { quoteName } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';
import type { Layout } from '../../project/layouts.js';
import { findTables, type TableSearch } from '../../schema/lookups/tables.js';
import { cannotAdopt, firstColumn } from '../formats/history-format.js';
import { historyFormats } from '../formats/index.js';
import type { Folder } from '../formats/read-folder.js';
import { serviceHistories } from '../formats/supabase.js';
import { markerColumn } from './history.js';

/** Another tool's history table. */
export interface ForeignHistory {
  /** Undefined for a table with a tool's name, and other columns than that tool's. */
  readonly tool: string | undefined;
  readonly schema: string;
  /** As `schema.table`. */
  readonly table: string;
  readonly owner: string;
  /** The layout of that tool's files. */
  readonly layout: Layout | undefined;
  readonly unordered: boolean;
  /** False where privileges or row-level security hide its rows. */
  readonly readable: boolean;
  /** SQL that is true if it lists any migration, or may. */
  readonly hasRowsSql: string;
  /** The versions that it says are applied, in order. Throws if one failed, or if poi can't be sure. */
  applied(folder: Folder): Promise<string[]>;
}

/**
 * The comment that `adopt` puts on poi's history. The other tool's table is outdated after poi's
 * first `down`, so a later `adopt` uses it only if this hash has changed.
 */
export function adoptionNote({ table }: ForeignHistory, applied: readonly string[]): string {
  const digest = createHash('sha256').update(applied.join('\n')).digest('hex').slice(0, 16);
  return `${adoptedFrom}${table} at ${digest}`;
}

export function isAdoptionNote(comment: string | undefined): boolean {
  return comment?.startsWith(adoptedFrom) === true;
}

/** The table that a comment says was adopted, as `schema.table`. */
export function adoptedTable(comment: string | undefined): string | undefined {
  return new RegExp(`^${adoptedFrom}(.+) at \\w+$`, 's').exec(comment ?? '')?.[1];
}

const adoptedFrom = 'Adopted from ';

/** The comment for a database whose other histories belong to other applications. */
export const nothingAdopted = `${adoptedFrom}no other tool`;

interface TableShape {
  readonly schema: string;
  readonly name: string;
  readonly columns: readonly string[];
}

/** A history table with a custom name nearly always has this in it. */
const customName = 'migrat';

/** @param chosen A person has named this table, so any name will do. */
function formatOf({ schema, name, columns }: TableShape, chosen = false) {
  const candidates = historyFormats
    .filter((format) => (format.schema ?? schema) === schema)
    .filter((format) => format.columns.every((column) => columns.includes(column)))
    // Two tools can have the same columns, and then the one with its own schema is meant.
    .toSorted((a, b) => Number(b.schema !== undefined) - Number(a.schema !== undefined));
  const usual = candidates.find(({ table }) => table === name);
  const exact = candidates.find(
    (format) =>
      (format.table === name ||
        (!format.schema && (chosen || name.toLowerCase().includes(customName)))) &&
      columns.every((column) =>
        [...format.columns, ...(format.otherColumns ?? [])].includes(column),
      ),
  );
  // A name such as atlas_schema_revisions identifies the tool, even if another version of it has other
  // columns.
  const branded = historyFormats.find(
    ({ table, tool }) => table === name && name.includes(tool.toLowerCase()),
  );
  const format = exact ?? usual ?? (branded && { ...branded, where: 'true' });
  return format && { format, isExact: exact !== undefined };
}

/** Whether a table is another tool's history, or goes with one. */
export function isForeignHistory(table: TableShape): boolean {
  return formatOf(table) !== undefined || isCompanion(table);
}

export function isCompanion({ schema, name }: Pick<TableShape, 'schema' | 'name'>): boolean {
  return historyFormats.some(({ companions }) =>
    companions?.some((each) => each === name || each === `${schema}.${name}`),
  );
}

interface Search {
  /** `table` or `schema.table`: that table alone, whatever it is called. */
  readonly named?: string | undefined;
  /** Only in these schemas, and only under the tools' usual names, which an index can find. */
  readonly schemas?: readonly string[] | undefined;
}

export async function findForeignHistories(
  connection: Connection,
  { named, schemas }: Search = {},
): Promise<ForeignHistory[]> {
  const names = historyFormats.map(({ table }) => table);
  const usual: TableSearch = schemas ? { names, schemas } : { names, pattern: customName };
  const search = named === undefined ? usual : { label: named };
  const tables = await findTables(connection, { ...search, ordinaryOnly: true });
  return tables.flatMap((table) => {
    const { oid, schema, name, owner, columns } = table;
    if (columns.includes(markerColumn)) return [];
    const found = formatOf(table, named !== undefined);
    if (!found) return [];

    const { format, isExact } = found;
    const readable = table.canSelect && !table.hidesRows;
    const label = `${schema}.${name}`;
    const source = `${quoteName(schema, name)} history WHERE ${format.where ?? 'true'}`;
    return {
      tool: isExact ? format.tool : undefined,
      schema,
      table: label,
      owner,
      layout: isExact ? format.layout : undefined,
      unordered: format.unordered === true,
      readable,
      hasRowsSql: readable
        ? `EXISTS (SELECT FROM ${source})`
        : `pg_catalog.pg_relation_size(${oid}::pg_catalog.oid) > 0`,
      async applied(folder) {
        if (!isExact)
          throw cannotAdopt(
            `No tool that poi knows has the columns of ${label}: ${listed(columns)}.`,
          );
        if (!readable)
          throw cannotAdopt(
            `This user may not read every row of ${label}. Adopt it as its owner, if you can.`,
          );
        const select = `SELECT ${format.select ?? format.columns} FROM ${source} ORDER BY ${format.orderBy}`;
        return format.applied(await connection.rows(select), folder);
      },
    };
  });
}

/** The histories that list any migration, or that poi can't read and may. */
export async function nonEmptyHistories(
  connection: Connection,
  histories: readonly ForeignHistory[],
): Promise<ForeignHistory[]> {
  if (histories.length === 0) return [];
  const answers = firstColumn(
    await connection.rows(
      `SELECT pg_catalog.unnest(ARRAY[${histories.map(({ hasRowsSql }) => hasRowsSql)}])`,
    ),
  );
  return histories.filter((_history, index) => answers[index] === 't');
}

/** Leaves out the histories of a host's own services. An app with dbmate may use those names too. */
export function withoutServices(
  histories: readonly ForeignHistory[],
  { migrations }: Folder,
): ForeignHistory[] {
  const usesDbmate = migrations.some(({ layout }) => layout === 'dbmate');
  return histories.filter(
    ({ table, layout, owner }) =>
      !serviceHistories.includes(table) ||
      (layout !== undefined &&
        (layout !== 'dbmate' || (usesDbmate && !owner.startsWith('supabase_')))),
  );
}
