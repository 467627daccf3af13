import type { TransactionOptions } from '../session/transaction.js';
import type { Handle } from './handle.js';

/** A transaction with explicit `commit` and `rollback`, for work that does not fit in a callback. */
export interface ManualTransaction {
  readonly tx: Handle;
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

export function beginManualTransaction(
  db: Handle,
  options: TransactionOptions = {},
): Promise<ManualTransaction> {
  return new Promise((resolve, reject) => {
    const abandoned = new Error('The transaction was rolled back.');
    let decide: (commit: boolean) => void = () => {};
    const decision = new Promise<boolean>((decided) => {
      decide = decided;
    });
    const end = (commit: boolean) => () => {
      decide(commit);
      return ended.catch((error: unknown) => {
        if (error !== abandoned) throw error;
      });
    };
    const work = async (tx: Handle) => {
      resolve({ tx, commit: end(true), rollback: end(false) });
      if (!(await decision)) throw abandoned;
    };
    // There is no callback to run again, so it can't be retried.
    const ended = db.begin(work, { ...options, retries: 0 });
    ended.catch(reject);
  });
}
