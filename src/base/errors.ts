/** Codes are stable: a program may branch on them. docs/errors.md explains each one. */
export type ErrorCode =
  | 'usage'
  | 'config_invalid'
  | 'encoding_invalid'
  | 'file_too_large'
  | 'file_access'
  | 'csv_invalid'
  | 'csv_ambiguous'
  | 'table_not_found'
  | 'embedded_unavailable'
  | 'embedded_failed'
  | 'connection_failed'
  | 'connection_lost'
  | 'connection_closed'
  | 'pool_timeout'
  | 'pooler_unsupported'
  | 'aborted'
  | 'statement_timeout'
  | 'database_error'
  | 'transaction_failed'
  | 'transaction_misused'
  | 'after_commit_failed'
  | 'query_invalid'
  | 'value_invalid'
  | 'value_too_large'
  | 'decode_failed'
  | 'validation_failed'
  | 'not_found'
  | 'too_many_rows'
  | 'stale_row'
  | 'migration_invalid'
  | 'migration_failed'
  | 'migration_edited'
  | 'migration_conflict'
  | 'migration_irreversible'
  | 'migration_unfinished'
  | 'migration_not_found'
  | 'migration_ambiguous'
  | 'history_foreign'
  | 'history_invalid'
  | 'confirmation_required'
  | 'scratch_failed'
  | 'dump_failed'
  | 'squash_failed'
  | 'generate_failed';

type Outcome = 'done' | 'unknown';

const ownFrames = 20;

/** Everything that poi throws. The message names the cause, then the next step. */
export class PoiError extends Error {
  override readonly name: string = 'PoiError';
  readonly code: ErrorCode;
  /** Set if a write may stand in spite of the error: it is `done`, or the server never said. */
  declare readonly outcome?: Outcome;

  constructor(
    code: ErrorCode,
    message: string,
    options?: ErrorOptions & { outcome?: Outcome | undefined },
  ) {
    // poi's own frames would use up the usual ten before the caller's.
    const { stackTraceLimit } = Error;
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit && stackTraceLimit + ownFrames);
    super(message, options);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    this.code = code;
    if (options?.outcome) this.outcome = options.outcome;
  }
}

/** A query that needs a row found none. */
export class NotFoundError extends PoiError {
  override readonly name: string = 'NotFoundError';

  constructor(message: string) {
    super('not_found', message);
  }
}

/** A query that allows one row found several. */
export class TooManyRowsError extends PoiError {
  override readonly name: string = 'TooManyRowsError';

  constructor(message: string) {
    super('too_many_rows', message);
  }
}

/** A write was based on a row that has changed in the database since it was read. */
export class StaleRowError extends PoiError {
  override readonly name: string = 'StaleRowError';

  constructor(message: string) {
    super('stale_row', message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of an error from Node, such as `ENOENT`. */
export function systemCodeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

/** The result of `work`, or `fallback` if it throws. */
export function orElse<T>(work: () => T, fallback: T): T {
  try {
    return work();
  } catch {
    return fallback;
  }
}
