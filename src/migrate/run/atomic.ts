import { DatabaseError } from '../../db/database-error.js';
import { kindOf } from '../../sqltext/classify.js';
import { start } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import type { Inspection } from '../files/inspect.js';
import { placeOfError, StatementFailure } from './failure.js';
import type { Workbench } from './workbench.js';

/** One direction of one migration, ready to run. */
export interface Job {
  readonly inspection: Inspection;
  readonly lockTimeout: number;
  /** Throws if the open transaction has harmed the history. */
  guardHistory(): Promise<void>;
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
      if (inspection.text === undefined) await sendEach(bench, inspection);
      else await sendWhole(bench, inspection, inspection.text);
      await bench.checkDeferred(`${bench.reset}; ${limit}`);
      await job.guardHistory();
      return job.record();
    }),
  );
}

async function sendEach(bench: Workbench, { script, statements }: Inspection): Promise<void> {
  for (const statement of await statements()) {
    const kind = kindOf(statement.node);
    // The file's own COMMIT would have run the deferred checks, and what follows may count on that.
    if (kind === 'commit') await bench.checkDeferred('');
    else if (kind === 'begin') await sendBegin(bench, script, statement);
    else await bench.sendInTransaction(script, statement);
  }
}

/** A file's BEGIN is left out, but not the isolation level that it asks for. */
export async function sendBegin(
  bench: Workbench,
  script: Inspection['script'],
  statement: SqlStatement,
): Promise<void> {
  const { node, text } = statement;
  if (!(node && 'TransactionStmt' in node && node.TransactionStmt.options)) return;
  await bench.send(script, {
    ...statement,
    text: text.replace(/^(begin|start)(\s+(work|transaction))?/i, 'SET TRANSACTION'),
  });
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
