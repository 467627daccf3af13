import type { CommandContext } from '../context/context.js';
import { DatabaseError } from '../db/wire/database-error.js';
import { isSquashed } from './files/replaces.js';
import { readState, type State } from './history/state.js';
import { downChecksumOf, storedDownOf } from './run/stored-down.js';
import { Tenants } from './tenants.js';

/** Brings the stored downs up to date with the files, in every tenant. It needs the lock. */
export async function storeDowns(context: CommandContext): Promise<void> {
  const store = async (each: CommandContext) =>
    await refreshDowns(each, await readState({ ...each, emit: () => {} }));
  if (context.tenant === undefined) await (await Tenants.of(context, {})).each(store);
  else await store(context);
}

/**
 * Stores the down of each migration whose up is as it was applied. Where this user may not, it does
 * nothing: a run with nothing to apply needs no right to write.
 */
export async function refreshDowns(
  { connection }: Pick<CommandContext, 'connection'>,
  { migrations, history }: State,
): Promise<void> {
  const outdated = migrations.flatMap(({ state, migration, row }) => {
    if (state !== 'applied' || !migration || !row) return [];
    const checksum = downChecksumOf(migration);
    // A down file that has gone may be the first of a migration's files to be deleted.
    const isCurrent =
      checksum === '' ? row.downChecksum !== undefined : checksum === row.downChecksum;
    // The record of a replaced migration keeps its own down, for a checkout from before the squash.
    return isCurrent || isSquashed(migration) ? [] : [{ migration, row }];
  });
  if (outdated.length === 0) return;
  await history.upgrade();
  if (!history.storesDowns) return;
  try {
    for (const { migration, row } of outdated)
      await connection.rows(history.updateDownSql(row.version, await storedDownOf(migration)));
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
  }
}
