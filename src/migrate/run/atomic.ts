import { assertDefined } from '../../base/collections.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import { start } from '../../sqltext/script.js';
import { sendAbsorbing } from './absorb.js';
import { indexOfUntranslatable, placeOfError, StatementFailure } from './failure.js';
import type { Guard } from './guard.js';
import type { Inspection } from './inspect.js';
import type { MigrationSession } from './session.js';

/** One direction of one migration, ready to run. */
export interface Job {
  readonly inspection: Inspection;
  readonly lockTimeout: number;
  readonly guard: Guard;
  /** The SQL that makes the history say that the job is done. */
  record(): string;
}

/** Runs a script and writes its history row in one transaction. */
export async function runAtomic(session: MigrationSession, job: Job): Promise<void> {
  const { inspection, lockTimeout } = job;
  const limit = `SET LOCAL lock_timeout = ${lockTimeout}`;
  let attempts = 0;
  await session.lockRetry.retrying(lockTimeout, () =>
    // A rollback does not undo all that an attempt did to the session, such as a PREPARE.
    session.transaction(attempts++ === 0 ? limit : `DEALLOCATE ALL; ${limit}`, async () => {
      if (inspection.text === undefined || session.watches(inspection.text))
        await sendAbsorbing(session, inspection.script, await inspection.statements());
      else await sendWhole(session, inspection);
      await session.settle(`${session.reset}; ${limit}`, job.guard);
      return job.record();
    }),
  );
}

/** As `runAtomic`, in one round trip and not four, for a script that `PlainScripts` includes. */
export async function runPlain(session: MigrationSession, job: Job): Promise<void> {
  const { inspection, lockTimeout } = job;
  const before = ['BEGIN', `SET LOCAL lock_timeout = ${lockTimeout}`];
  // Once for all attempts: each record takes the next number in the history's order.
  const after = `\n${job.record()}; COMMIT`;
  await session.lockRetry.retrying(lockTimeout, async () => {
    try {
      await sendWhole(session, inspection, before, after);
    } catch (error) {
      await session.rollBack();
      throw error;
    }
  });
}

/** `before` and `after` are poi's own statements, for the same request. */
async function sendWhole(
  session: MigrationSession,
  { script, statements, text }: Inspection,
  before: readonly string[] = [],
  after = '',
): Promise<void> {
  const own = assertDefined(text);
  const prefix = before.map((statement) => `${statement}; `).join('');
  let finished = -before.length;
  try {
    await session.forScript(() =>
      session.connection.send({
        text: prefix + own + after,
        discardRows: true,
        onStatement: () => finished++,
      }),
    );
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    const failed = [...(await statements())][Math.max(0, finished)];
    const wasPois = after !== '' && finished >= 0 && !failed;
    if (wasPois) throw error;
    // The server gives no position for most errors. The statement is the first that did not finish.
    const located = error.position || (finished <= 0 && indexOfUntranslatable(error, own) >= 0);
    const place = located ? placeOfError(error, own, start, prefix.length) : failed?.place;
    throw new StatementFailure(script, place ?? start, error);
  }
}
