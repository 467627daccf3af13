import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';

/** Runs the first of these statements that the server takes, in the open transaction, and returns it. */
export async function firstThatRuns(
  connection: Connection,
  statements: readonly string[],
): Promise<string | undefined> {
  for (const statement of statements) {
    try {
      await connection.rows(`SAVEPOINT attempt; ${statement}; RELEASE attempt`);
      return statement;
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      await connection.rows('ROLLBACK TO attempt');
    }
  }
  return undefined;
}
