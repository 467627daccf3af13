import { type ErrorCode, messageOf, PoiError } from '../../base/errors.js';
import { redact } from '../../base/redact.js';
import type { MigrationRun } from '../../context/events.js';
import { DatabaseError, SqlState } from '../../db/wire/database-error.js';
import { ConnectionLost } from '../../db/wire/outcome.js';
import { indexOfCharacter } from '../../sqltext/parser.js';
import { after, excerpt, type Place, type Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';

const longestToken = 60;
const untranslatableCharacter = '22P05';

/** A statement of a script failed. */
export class StatementFailure extends PoiError {
  readonly place: Place;

  constructor(script: Script, place: Place, cause: DatabaseError) {
    super('migration_failed', describeServerError(cause, excerpt(script, place)), { cause });
    this.place = place;
  }
}

/** A run stopped at a migration. The message says what state that has left the database in. */
export class MigrationError extends PoiError {
  override readonly name: string = 'MigrationError';
  readonly file: string;
  readonly line: number | undefined;
  readonly column: number | undefined;
  /** What the run finished before it stopped. */
  readonly completed: readonly MigrationRun[];

  /** @internal */
  constructor(
    error: unknown,
    {
      file,
      outcome,
      completed,
    }: { file: string; outcome: string; completed: readonly MigrationRun[] },
  ) {
    const code: ErrorCode =
      error instanceof PoiError && !(error instanceof DatabaseError)
        ? error.code
        : 'migration_failed';
    const cause =
      error instanceof DatabaseError ? describeServerError(error, `  ${file}`) : messageOf(error);
    const message = cause.includes(file) ? cause : `${file}: ${cause}`;
    super(code, `${message}\n${outcome}`.trimEnd(), {
      cause: error instanceof StatementFailure ? error.cause : error,
      outcome: error instanceof ConnectionLost && error.mayHaveCommitted ? 'unknown' : undefined,
    });
    this.file = file;
    this.line = error instanceof StatementFailure ? error.place.line : undefined;
    this.column = error instanceof StatementFailure ? error.place.column : undefined;
    this.completed = completed;
  }
}

/**
 * Gives an error of the server its place in the script. Any other error is returned as it is.
 *
 * @param sent The text that was sent. If poi has rewritten it, the server's position does not apply.
 */
export function locatedError(
  error: unknown,
  script: Script,
  { text, place }: SqlStatement,
  sent = text,
): unknown {
  if (!(error instanceof DatabaseError)) return error;
  const at = sent === text ? placeOfError(error, text, place) : place;
  return new StatementFailure(script, at, error);
}

/**
 * Where in the script the server's error lies, given the text that was sent and where that begins.
 *
 * @param offset How many characters stood before the text in the same request.
 */
export function placeOfError(error: DatabaseError, text: string, place: Place, offset = 0): Place {
  if (error.position)
    return after(place, text.slice(0, indexOfCharacter(text, error.position - 1 - offset)));
  const at = indexOfUntranslatable(error, text);
  if (at >= 0) return after(place, text.slice(0, at));
  const dataLine = /^COPY .*?, \S+ (\d+)/m.exec(error.context ?? '')?.[1];
  return dataLine && /\bstdin\b/i.test(text)
    ? { line: after(place, text).line + Number(dataLine), column: 1 }
    : place;
}

/**
 * Where a request has the character that the database's encoding lacks, or else -1. The server
 * converts a whole request before it runs any of it, and gives no position.
 */
export function indexOfUntranslatable(error: DatabaseError, text: string): number {
  const character = error.context === undefined ? untranslatable(error) : undefined;
  return character === undefined ? -1 : text.indexOf(character);
}

/** The character, decoded from the hex bytes that the message has in every locale. */
function untranslatable({ sqlState, message }: DatabaseError): string | undefined {
  const bytes = sqlState === untranslatableCharacter && message.match(/(?<=0x)[\da-f]{2}/g);
  return bytes ? Buffer.from(bytes.join(''), 'hex').toString() : undefined;
}

function describeServerError(error: DatabaseError, where: string): string {
  const notes = { Detail: error.detail, Hint: error.hint, Context: error.context };
  const lines = Object.entries(notes).flatMap(([title, text]) =>
    text ? [`${title}: ${text}`] : [],
  );
  return [
    redact(`${withoutHiddenToken(error.message, where)} (${error.sqlState})`),
    where,
    ...lines.map(redact),
    ...adviceOn(error),
  ].join('\n');
}

/** A syntax error quotes its token: a password, or all that follows a quote which is never closed. */
function withoutHiddenToken(message: string, where: string): string {
  return message.replace(/(?<= at or near ").*(?="$)/s, (token) => {
    const [firstLine = ''] = token.split('\n', 1);
    if (where.includes('*') && !where.includes(firstLine)) return '...';
    return firstLine === token && token.length <= longestToken
      ? token
      : `${firstLine.slice(0, longestToken)}...`;
  });
}

function adviceOn({ sqlState, message }: DatabaseError): string[] {
  switch (sqlState) {
    case SqlState.activeTransaction:
      return [
        'Move this statement to a migration of its own, or start the file with `-- poi:no-transaction`.',
        ...(message.includes('transaction block') ? ['Keep it outside any BEGIN and COMMIT.'] : []),
      ];
    case SqlState.invalidTransactionTermination:
      return [
        'Start the file with `-- poi:no-transaction`, and keep this statement outside any BEGIN and COMMIT.',
      ];
    case SqlState.unsafeNewEnumValue:
      return ['Split the file in two: add the value in one migration, and use it in the next.'];
    case SqlState.insufficientPrivilege:
      return [
        "The migration's user lacks a privilege for this. Have it granted, or migrate as the owner.",
      ];
    case untranslatableCharacter:
      return message.includes('0x')
        ? ['Replace the character, even in a comment, or use a database whose encoding is UTF8.']
        : [];
    case SqlState.duplicateTable:
      return message.includes('schema_migrations')
        ? [
            'poi keeps its history under that name. Leave the table out of a dump with --exclude-table, or choose another name with "historyTable" in poi.config.json.',
          ]
        : [];
    default:
      return adviceOnInvisible(message);
  }
}

/**
 * Invisible characters come from web pages and from concatenated files. PostgreSQL reads most of
 * them as letters.
 */
function adviceOnInvisible(message: string): string[] {
  const code = /(?![ \t\n\r])[\p{Cc}\p{Cf}\p{Z}]/u.exec(message)?.[0].codePointAt(0);
  if (code === undefined) return [];
  const name = `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
  return [
    `The quoted text holds the invisible character ${name}. Delete it, or type a space instead.`,
  ];
}
