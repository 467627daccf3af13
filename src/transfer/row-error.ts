import { assertDefined } from '../base/collections.js';
import { quoteName } from '../base/quote.js';
import { printable } from '../base/words.js';
import { CsvError } from '../csv/error.js';
import type { CsvFile, CsvRow } from '../csv/file.js';
import type { Connection } from '../db/connection/connection.js';
import { type DatabaseError, SqlState } from '../db/wire/database-error.js';
import { type NamedTable, readTable } from '../schema/named-table.js';
import { hasDefault } from '../schema/schema.js';
import type { ColumnMatch } from './match.js';

interface Attempt {
  /** Outside the failed transaction. */
  readonly connection: Connection;
  readonly table: NamedTable;
  readonly file: CsvFile;
  readonly matches: readonly ColumnMatch[];
  /** A second pass over the rows. Remembering each row's line in the first would take unbounded memory. */
  readonly rows: AsyncIterable<CsvRow[]>;
}

/** By class: bad data, a violated constraint, and what a trigger raises. */
const rowFaults = /^(22|23|P0)/;

/** Syntax, limit and internal errors. Some types raise these for a bad value, and the server then names the row. */
const valueFaults = /^(42|54|XX)/;

/** Adds the file's line and column to the server's error about a row. Other errors only get their hint. */
export async function explainRowError(error: DatabaseError, attempt: Attempt): Promise<Error> {
  const { table, file, matches } = attempt;
  const copy = copyContext(error, table);
  const blamesRow = rowFaults.test(error.sqlState) || (copy && valueFaults.test(error.sqlState));
  if (!blamesRow) {
    // Such as what to do about a view, or about row-level security.
    if (error.hint) error.message += `\nHint: ${error.hint}`;
    return error;
  }

  const names = await columnsBlamed(error, attempt, copy?.rest ?? '');
  const blamed = names.flatMap((name) => matches.filter(({ column }) => column.name === name));
  // A foreign key is checked after the last row, and then only its values tell which row it was.
  const holdsKey = ({ cells }: CsvRow) => {
    const key = blamed.map((match) => cells[matches.indexOf(match)]).join(', ');
    return blamed.length > 0 && error.detail?.includes(`)=(${key})`) === true;
  };
  const line = await lineOf(attempt.rows, (row, number) =>
    copy ? number === copy.row : holdsKey(row),
  );
  const only = blamed.length === 1 ? assertDefined(blamed[0]) : undefined;
  return new CsvError(
    'csv_invalid',
    file.source,
    { line, column: only?.header },
    [...causeOf(error), adviceOn(error, only, attempt)].join('\n'),
    { cause: error },
  );
}

/** `COPY users, line 3, column age: "x"`, in whatever language the server speaks. */
function copyContext({ context = '' }: DatabaseError, { name }: NamedTable) {
  const at = context.indexOf(`COPY ${name}`);
  const [, row, rest] = /^\D{1,20}(\d+)(.*)/s.exec(context.slice(at + name.length + 5)) ?? [];
  return at === -1 || row === undefined ? undefined : { row: Number(row), rest };
}

async function columnsBlamed(
  { column, constraint, schema, table }: DatabaseError,
  { connection, matches }: Attempt,
  context: string,
): Promise<string[]> {
  // As in `, column age: "x"`, where the first word is in the server's language.
  const [, named = ''] = /^[,、] ?\S+ (.*)/s.exec(context) ?? [];
  const parsed = matches
    .map((match) => match.column.name)
    .find((name) => named.startsWith(`${name}:`) || named.startsWith(`${name} :`));
  const single = parsed ?? column;
  if (single !== undefined) return [single];
  if (constraint === undefined || schema === undefined || table === undefined) return [];
  // It may be a partition's, or that of a table which a trigger wrote to.
  const { constraints } = await readTable(connection, quoteName(schema, table)).catch(() => ({
    constraints: [],
  }));
  return [...(constraints.find(({ name }) => name === constraint)?.columns ?? [])];
}

async function lineOf(
  batches: AsyncIterable<CsvRow[]>,
  isIt: (row: CsvRow, number: number) => boolean,
): Promise<number | undefined> {
  let number = 0;
  for await (const rows of batches)
    for (const row of rows) if (isIt(row, ++number)) return row.line;
  return undefined;
}

/** The detail of these is the whole row, which may hold secrets. */
const showsRow: readonly string[] = [SqlState.notNullViolation, SqlState.checkViolation];

function causeOf({ message, sqlState, detail }: DatabaseError): string[] {
  const lines = [`${message.slice(0, 300)} (${sqlState})`];
  if (detail && !showsRow.includes(sqlState)) lines.push(detail.slice(0, 300));
  return lines.map(printable);
}

function adviceOn(
  error: DatabaseError,
  blamed: ColumnMatch | undefined,
  { file }: Attempt,
): string {
  switch (error.sqlState) {
    case SqlState.notNullViolation:
      if (!blamed) return 'Add that column to the file, or give it a default.';
      return hasDefault(blamed.column)
        ? `Fill in the cell, or have every row take the default with ${file.source.setting('ignore', blamed.header)}.`
        : 'Fill in the cell.';
    case SqlState.uniqueViolation:
      return 'Remove the row: the table, or an earlier line, has it already.';
    case SqlState.foreignKeyViolation:
      return 'Import the rows that it refers to first.';
    default:
      return 'Correct it in the file.';
  }
}
