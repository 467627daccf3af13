import type pg from 'pg';
import { PoiError } from '../../base/errors.js';

/** The server refused a statement. The driver's own error is the `cause`. */
export class DatabaseError extends PoiError {
  override readonly name: string = 'DatabaseError';
  /** PostgreSQL's five-character code, such as `23505`. */
  readonly sqlState: string;
  readonly detail: string | undefined;
  readonly hint: string | undefined;
  /** Where in a function or a COPY it happened. */
  readonly context: string | undefined;
  /** In characters from the start of the statement, counted from 1. */
  readonly position: number | undefined;
  readonly schema: string | undefined;
  readonly table: string | undefined;
  readonly column: string | undefined;
  readonly constraint: string | undefined;
  readonly dataType: string | undefined;

  /** @internal */
  constructor(cause: pg.DatabaseError, advice?: string) {
    super('database_error', advice ? `${cause.message}\n${advice}` : cause.message, { cause });
    this.sqlState = cause.code ?? '';
    this.detail = cause.detail;
    this.hint = cause.hint;
    this.context = cause.where;
    this.position = cause.position === undefined ? undefined : Number(cause.position);
    this.schema = cause.schema;
    this.table = cause.table;
    this.column = cause.column;
    this.constraint = cause.constraint;
    this.dataType = cause.dataType;
  }
}

/** The SQLSTATE codes that poi acts on. */
export const SqlState = {
  protocolViolation: '08P01',
  cardinalityViolation: '21000',
  restrictViolation: '23001',
  notNullViolation: '23502',
  foreignKeyViolation: '23503',
  uniqueViolation: '23505',
  checkViolation: '23514',
  exclusionViolation: '23P01',
  activeTransaction: '25001',
  readOnlyTransaction: '25006',
  failedTransaction: '25P02',
  invalidAuthorization: '28000',
  invalidPassword: '28P01',
  invalidTransactionTermination: '2D000',
  unknownDatabase: '3D000',
  serializationFailure: '40001',
  deadlock: '40P01',
  insufficientPrivilege: '42501',
  undefinedTable: '42P01',
  duplicateDatabase: '42P04',
  duplicateTable: '42P07',
  tooManyConnections: '53300',
  lockNotAvailable: '55P03',
  unsafeNewEnumValue: '55P04',
  queryCanceled: '57014',
  cannotConnectNow: '57P03',
  internalError: 'XX000',
} as const;

export function sqlStateOf(error: unknown): string | undefined {
  if (error instanceof DatabaseError) return error.sqlState;
  return error instanceof PoiError ? sqlStateOf(error.cause) : undefined;
}
