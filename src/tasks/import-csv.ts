import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import { type CommonOptions, mustKnowOptions, type Where, whereOf } from '../context/context.js';
import { CsvError } from '../csv/error.js';
import { type CsvFile, openCsv } from '../csv/file.js';
import { HeaderMatcher } from '../csv/headers.js';
import type { CsvSource } from '../csv/source.js';
import type { Connection } from '../db/connection/connection.js';
import type { Handle } from '../db/handle/handle.js';
import { DatabaseError } from '../db/wire/database-error.js';
import { rowsAffected } from '../db/wire/exchange.js';
import {
  type ColumnSequence,
  type NamedTable,
  readSequences,
  readTable,
} from '../schema/named-table.js';
import { withDatabase } from '../transfer/database.js';
import type { FileFormat } from '../transfer/format.js';
import { type InputOptions, rowsWithProgress, withInput } from '../transfer/input.js';
import { asCells, openJsonLines } from '../transfer/json/file.js';
import { type ColumnMatch, type Matching, matchColumns } from '../transfer/match.js';
import { readMoneyFormat } from '../transfer/money.js';
import { RowConverter } from '../transfer/row-converter.js';
import { explainRowError } from '../transfer/row-error.js';
import { advanceSequences } from '../transfer/sequences.js';
import { copyLine } from '../values/copy-format.js';
import { formatKeys } from '../values/csv-format.js';

export interface ImportOptions extends CommonOptions, InputOptions {
  /** `name` or `schema.name`. */
  readonly table: string;
  /** Columns of the file to leave out. */
  readonly ignore?: readonly string[] | undefined;
  /** Of the times in a `timestamptz` column that have no offset: a name, or `+02:00`. Default: UTC. */
  readonly timeZone?: string | undefined;
}

export interface Imported extends Where {
  readonly table: string;
  readonly rows: number;
  /** The table's columns that the file filled. */
  readonly columns: readonly string[];
  /** Those among them whose sequence was moved past the imported values. */
  readonly sequences: readonly string[];
  /** Values that were rounded, or read by an assumption. */
  readonly warnings: readonly string[];
}

/**
 * Streams a CSV or JSON Lines file into a table, all of it or none. The database's constraints and triggers
 * apply, and models' validations and hooks don't.
 */
export async function importCsv(options: ImportOptions): Promise<Imported> {
  const keys = ['file', 'table', 'format', 'ignore', 'timeZone'] as const;
  mustKnowOptions('importCsv', options, ...keys, ...formatKeys);
  if (!options.table) throw new PoiError('usage', 'An import needs the name of a table.');
  return await withInput(options, (source, size, format) =>
    withDatabase(options, async (db, context) => {
      const { connection, emit } = context;
      const table = await readTable(connection, options.table);
      const timeZone = await checkedZone(connection, options.timeZone);
      const settings = { timeZone, money: await readMoneyFormat(connection) };
      const opened = await openFor(table, source, format, options.ignore ?? []);
      if (!opened) {
        const warnings = [
          `${source.label} is empty, as the export of an empty table is, or a failed one.`,
        ];
        const nothing = { rows: 0, columns: [], sequences: [], warnings };
        return { ...whereOf(context), table: table.label, ...nothing };
      }
      const { file, matching } = opened;
      const { matches } = matching;
      const converter = new RowConverter(file, matching, settings);

      async function* lines(): AsyncGenerator<string> {
        for await (const batch of rowsWithProgress(converter, size, emit))
          yield batch.map(({ cells }) => copyLine('text', cells)).join('');
      }
      const sequences = await readSequences(connection, table);
      const loaded = await load(db, { table, sequences }, matches, lines()).catch(
        async (error: unknown) => {
          const rows = new RowConverter(file, matching, settings).rows();
          const explained =
            error instanceof DatabaseError
              ? await explainRowError(error, { connection, table, file, matches, rows })
              : error;
          if (explained instanceof CsvError) explained.message += '\nNothing was loaded.';
          throw explained;
        },
      );
      return {
        ...whereOf(context),
        table: table.label,
        columns: matches.map(({ column }) => column.name),
        ...loaded,
        warnings: converter.warnings,
      };
    }),
  );
}

/** Undefined for an empty JSON Lines file, which is how an empty table is exported. */
async function openFor(
  table: NamedTable,
  source: CsvSource,
  format: FileFormat,
  ignore: readonly string[],
): Promise<{ file: CsvFile; matching: Matching } | undefined> {
  if (format === 'csv') {
    const names = table.columns.map(({ name }) => name);
    const file = await openCsv(source, new HeaderMatcher(names).recognizes);
    return { file, matching: matchColumns(file, table, ignore) };
  }
  const json = await openJsonLines(source);
  if (json.isEmpty) return undefined;
  const matching = matchColumns(json, table, ignore);
  const targets = json.headers.map(
    (_, at) => matching.matches.find(({ index }) => index === at)?.column,
  );
  return { file: asCells(json, targets), matching };
}

function load(
  db: Handle,
  { table, sequences }: { table: NamedTable; sequences: readonly ColumnSequence[] },
  matches: readonly ColumnMatch[],
  lines: AsyncIterable<string>,
): Promise<Pick<Imported, 'rows' | 'sequences'>> {
  const columns = matches.map(({ column }) => column);
  const list = columns.map(({ name }) => quoteName(name)).join(', ');
  const work = async (tx: Handle) => {
    // The server reads the dates inside arrays and ranges, and must not guess at 03/04/2025 either.
    await tx.run({ text: "SET LOCAL DateStyle = 'ISO, YMD'" });
    const reply = await tx.run({
      text: `COPY ${quoteName(table.schema, table.name)} (${list}) FROM STDIN`,
      copyFrom: lines,
    });
    // Run deferred constraints before advancing the sequences, since a rollback can't undo that.
    await tx.run({ text: 'SET CONSTRAINTS ALL IMMEDIATE' });
    return {
      rows: rowsAffected(reply),
      sequences: await advanceSequences(tx, table, columns, sequences),
    };
  };
  return db.transaction(work, { retries: 0 });
}

async function checkedZone(
  connection: Connection,
  wanted: string | undefined,
): Promise<string | undefined> {
  if (wanted === undefined || /^[+-](0\d|1[0-5])(:?[0-5]\d)?$/.test(wanted)) return wanted;
  // Otherwise only names: to PostgreSQL, "UTC+2" is two hours behind UTC.
  const timeZone = await connection.value(
    'SELECT name FROM pg_catalog.pg_timezone_names WHERE pg_catalog.lower(name) = pg_catalog.lower($1)',
    [wanted],
  );
  if (timeZone !== undefined) return timeZone;
  throw new PoiError(
    'usage',
    `The server knows no time zone "${wanted}".\nName one such as UTC, Europe/Berlin or Asia/Kolkata, or give an offset such as +02:00.`,
  );
}
