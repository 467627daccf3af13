import type { MigrationRun } from '../../context/events.js';
import type { Guard } from './guard.js';
import type { Inspection } from './inspect.js';
import { sendStatements } from './send.js';
import type { MigrationSession } from './session.js';

/** One direction of one migration, ready to run. */
export interface Job {
  readonly migration: Pick<MigrationRun, 'version' | 'name' | 'direction'>;
  readonly inspection: Inspection;
  readonly lockTimeout: number;
  readonly guard: Guard;
  /** The SQL that inserts or deletes the migration's history row. */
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
      await sendStatements(session, inspection.script, inspection.statements());
      await session.checkBeforeCommit(`${session.reset}; ${limit}`, job.guard);
      return job.record();
    }),
  );
}
