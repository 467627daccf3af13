import { PoiError } from '../../base/errors.js';
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import type { History } from '../history/history.js';
import { tryLockSql } from './lock.js';

/** What a script must not damage: the history table. `mustBeIntact` checks the migration lock too. */
export interface Guard {
  readonly history: History;
  /** The version of a row that the history should hold, if it should hold any. */
  readonly sentinel: string | undefined;
}

/**
 * Throws if a script has damaged the history, or lost the lock.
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
    // An error with a position means that a name in this query did not resolve. The only names that a
    // script can remove are those of the history table and its columns.
    throw error instanceof DatabaseError && error.position !== undefined
      ? history.damagedError()
      : error;
  });
  if (locked !== 't')
    throw new PoiError(
      'migration_invalid',
      'It released the migration lock, and another runner has taken it.\nRemove its DISCARD ALL or pg_advisory_unlock_all().',
    );
  if (intact !== 't') throw history.damagedError();
  return values;
}
