// What a caller is told of a statement that was stopped, or got no answer.

import { PoiError } from '../../base/errors.js';
import { statementsIn } from '../../base/sql-quotes.js';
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

/** Whether a statement may have committed a part of its work, even though the server confirms its cancel. */
export function commitsPartway(text: string, inTransaction: boolean): boolean {
  const statements = statementsIn(text);
  const commits = (each: string, index: number) =>
    /^(commit|end)\b/i.test(each)
      ? statements.slice(index + 1).some(Boolean)
      : !inTransaction && /^(call|do)\b/i.test(each);
  return statements.some(commits);
}

/** A cancel that reaches a commit ends only its wait for a synchronous standby, and the server reports success. */
export function unreplicated(stop: PoiError): PoiError {
  return new PoiError(
    stop.code,
    `${stopCauses[stop.code]} while the commit was waiting for a synchronous standby.\n` +
      'The outcome is unknown: the primary has committed it, and a failover may lose it.',
    { cause: stop.cause, outcome: 'unknown' },
  );
}

/** Why poi has asked the server to cancel a statement, and what it knows of that statement. */
export interface Cancellation {
  readonly reason: PoiError;
  readonly commitsPartway: boolean;
  /** The server has given up waiting for a synchronous standby. */
  unreplicated: boolean;
}

export function withOutcome(error: unknown, cancellation: Cancellation | undefined): unknown {
  const stop = cancellation?.reason;
  const cause = stop?.cause ?? error;
  if (stop && sqlStateOf(error) === SqlState.queryCanceled) {
    return cancellation.commitsPartway
      ? new PoiError(
          stop.code,
          `${stop.message}\nThe outcome is unknown: it may have committed a part of its work.`,
          { cause, outcome: 'unknown' },
        )
      : new PoiError(stop.code, stop.message, { cause });
  }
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
