import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import type { History } from '../history/history.js';
import { lockLost, tryLockSql } from './lock.js';

/** What a script must leave as it found it, besides the lock. */
export interface Guard {
  readonly history: History;
  /** The version of a row that the history should hold, if it should hold any. */
  readonly sentinel: string | undefined;
}

/**
 * Throws if a script has harmed the history, or lost the lock.
 *
 * @param extras For the same round trip: statements to run first, and expressions whose values to return.
 */
export async function mustBeIntact(
  connection: Connection,
  { history, sentinel }: Guard,
  { before = '', also = [] }: { before?: string; also?: readonly string[] } = {},
): Promise<(string | null)[]> {
  const text = `${before} SELECT ${[tryLockSql, history.isIntactSql(sentinel), ...also].join(', ')}`;
  const [[locked, intact, ...values] = []] = await connection.rows(text).catch((error: unknown) => {
    // Only a name in this text has a position in it, and the history's are the only ones that can go.
    throw error instanceof DatabaseError && error.position !== undefined
      ? history.damagedError()
      : error;
  });
  if (locked !== 't') throw lockLost();
  if (intact !== 't') throw history.damagedError();
  return values;
}
