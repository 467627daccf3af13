import { DatabaseError } from '../../db/database-error.js';
import { start } from '../../sqltext/script.js';
import type { Inspection } from '../files/inspect.js';
import { sendAbsorbing } from './absorb.js';
import { placeOfError, StatementFailure } from './failure.js';
import type { Guard } from './guard.js';
import type { Workbench } from './workbench.js';

/** One direction of one migration, ready to run. */
export interface Job {
  readonly inspection: Inspection;
  readonly lockTimeout: number;
  readonly guard: Guard;
  /** The SQL that makes the history say that the job is done. */
  record(): string;
}

/** Runs a script and writes its history row in one transaction. */
export async function runAtomic(bench: Workbench, job: Job): Promise<void> {
  const { inspection, lockTimeout } = job;
  const limit = `SET LOCAL lock_timeout = ${lockTimeout}`;
  let attempts = 0;
  await bench.patience.retrying(lockTimeout, () =>
    // A rollback does not undo all that an attempt did to the session, such as a PREPARE.
    bench.transaction(attempts++ === 0 ? limit : `DEALLOCATE ALL; ${limit}`, async () => {
      if (inspection.text === undefined)
        await sendAbsorbing(bench, inspection.script, await inspection.statements());
      else await sendWhole(bench, inspection, inspection.text);
      await bench.settle(`${bench.reset}; ${limit}`, job.guard);
      return job.record();
    }),
  );
}

async function sendWhole(
  bench: Workbench,
  { script, statements }: Inspection,
  text: string,
): Promise<void> {
  let finished = 0;
  try {
    await bench.forScript(() =>
      bench.connection.send({ text, discardRows: true, onStatement: () => finished++ }),
    );
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    if (error.position) throw new StatementFailure(script, placeOfError(error, text, start), error);
    // The server gives no position for most errors. The statement is the first that did not finish.
    const failed = [...(await statements())][finished];
    throw new StatementFailure(script, failed?.place ?? start, error);
  }
}
