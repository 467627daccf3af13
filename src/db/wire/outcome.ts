// What a caller is told of a statement that was stopped, or got no answer.
import { PoiError } from '../../base/errors.js';
import { SqlState, sqlStateOf } from './database-error.js';

/** A connection ended before it had answered a request. */
export class ConnectionLost extends PoiError {
  /** The server may have got all of a request that commits something. */
  readonly mayHaveCommitted: boolean;

  constructor(message: string, cause: Error, mayHaveCommitted: boolean) {
    super('connection_lost', message, { cause });
    this.mayHaveCommitted = mayHaveCommitted;
  }
}

const unknown =
  'The outcome is unknown: it may have been committed, or may yet be. Look before you try it again.';
const notDone = 'It was not committed, and will not be.';

const stopCauses: Partial<Record<PoiError['code'], string>> = {
  aborted: 'The signal aborted',
  statement_timeout: 'The statement ran past statementTimeout',
  transaction_misused: 'A statement on `db` waited for the transaction around it',
};

/** @param stop Why poi has asked the server to cancel the statement, if it has. */
export function withOutcome(error: unknown, stop: PoiError | undefined): unknown {
  const cause = stop?.cause ?? error;
  if (stop && sqlStateOf(error) === SqlState.queryCanceled)
    return new PoiError(stop.code, stop.message, { cause });
  if (!(error instanceof ConnectionLost)) return error;

  const what = stop
    ? `${stopCauses[stop.code]}, and the server did not confirm that it had cancelled the work.`
    : error.message;
  const outcome = error.mayHaveCommitted ? 'unknown' : undefined;
  return new PoiError(stop?.code ?? error.code, `${what}\n${outcome ? unknown : notDone}`, {
    cause: stop ? cause : error.cause,
    outcome,
  });
}
