// Finds the tables in which other tools list the migrations that they have applied.
import { createHash } from 'node:crypto';
import { quoteName } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';
import type { Layout } from '../../project/layouts.js';
import { cannotAdopt, firstColumn } from '../formats/history-format.js';
import { historyFormats } from '../formats/index.js';
import type { Folder } from '../formats/read-folder.js';
import { serviceHistories } from '../formats/supabase.js';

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
  readonly listsWork: string;
  /** The versions that it says are applied, in order. Throws if one failed, or if poi can't be sure. */
  applied(folder: Folder): Promise<string[]>;
}

/**
 * The comment that `adopt` puts on poi's history. The other tool's table goes stale with the first
 * `down`, so it is believed again only if it has changed since.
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

/** A table that a tool was told to name otherwise nearly always has this in its name. */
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
  // A name such as atlas_schema_revisions gives a table away, though another version may lack columns.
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

export interface Search {
  /** `table` or `schema.table`: that table alone, whatever it is called. */
  readonly named?: string | undefined;
  /** Only in these schemas, and only under the tools' usual names, which an index can find. */
  readonly schemas?: readonly string[] | undefined;
}

/** One query, however many schemas there are. */
export async function findForeignHistories(
  connection: Connection,
  { named, schemas }: Search = {},
): Promise<ForeignHistory[]> {
  const array = (parameter: string) =>
    `ANY (ARRAY(SELECT pg_catalog.json_array_elements_text(${parameter}))::pg_catalog.name[])`;
  const usualNames = JSON.stringify(historyFormats.map(({ table }) => table));
  const [condition, ...values] =
    named !== undefined
      ? ["$1 IN (c.relname::text, n.nspname || '.' || c.relname)", named]
      : schemas
        ? [
            `c.relname = ${array('$1')} AND n.nspname = ${array('$2')}`,
            usualNames,
            JSON.stringify(schemas),
          ]
        : [`(c.relname = ${array('$1')} OR c.relname ~* $2)`, usualNames, customName];
  const rows = await connection.rows(
    `SELECT n.nspname, c.relname, c.oid, pg_catalog.pg_get_userbyid(c.relowner),
       (SELECT pg_catalog.json_agg(attname ORDER BY attnum) FROM pg_catalog.pg_attribute
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped),
       pg_catalog.has_table_privilege(c.oid, 'SELECT') AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
         AND NOT pg_catalog.row_security_active(c.oid)
     FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
     WHERE c.relkind = 'r' AND c.relpersistence <> 't' AND ${condition} ORDER BY 1, 2`,
    values,
  );
  return rows.flatMap(([schema, name, oid, owner, json, readable]) => {
    const columns: string[] = JSON.parse(json ?? '[]');
    // Only poi's own history has this column.
    if (columns.includes('applied_order')) return [];
    const table = { schema: schema ?? '', name: name ?? '', columns };
    const found = formatOf(table, named !== undefined);
    if (!found) return [];

    const { format, isExact } = found;
    const label = `${schema}.${name}`;
    const source = `${quoteName(table.schema, table.name)} history WHERE ${format.where ?? 'true'}`;
    return {
      tool: isExact ? format.tool : undefined,
      schema: table.schema,
      table: label,
      owner: owner ?? '',
      layout: isExact ? format.layout : undefined,
      unordered: format.unordered === true,
      readable: readable === 't',
      listsWork:
        readable === 't'
          ? `EXISTS (SELECT FROM ${source})`
          : `pg_catalog.pg_relation_size(${oid}::pg_catalog.oid) > 0`,
      async applied(folder) {
        if (!isExact)
          throw cannotAdopt(
            `No tool that poi knows has the columns of ${label}: ${listed(columns)}.`,
          );
        if (readable !== 't')
          throw cannotAdopt(
            `This user may not read every row of ${label}. Adopt it as its owner, if you can.`,
          );
        const select = `SELECT ${format.select ?? format.columns} FROM ${source} ORDER BY ${format.orderBy}`;
        return format.applied(await connection.rows(select), folder);
      },
    };
  });
}

/** Those that list any migration, or may. */
export async function withWork(
  connection: Connection,
  histories: readonly ForeignHistory[],
): Promise<ForeignHistory[]> {
  if (histories.length === 0) return [];
  const answers = firstColumn(
    await connection.rows(
      `SELECT pg_catalog.unnest(ARRAY[${histories.map(({ listsWork }) => listsWork)}])`,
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
