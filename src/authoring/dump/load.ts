// Writes a schema's SQL in a scratch database, where it is loaded too.
import { quoteName } from '../../base/quote.js';
import type { CommandContext } from '../../context/context.js';
import { inspect } from '../../migrate/run/inspect.js';
import type { Planned } from '../../migrate/run/runner.js';
import { withRollback } from '../../schema/snapshot/snapshot.js';
import { readPartitionIndexes } from '../../schema/supplement.js';
import type { Placement } from '../../scratch/placement.js';
import { Replay } from '../../scratch/replay.js';
import type { Script } from '../../sqltext/script.js';
import { scriptOf } from '../engine/tidy.js';
import type { WholeSchema } from './read.js';
import { renamesOf } from './statements.js';

export interface BlankContext extends Pick<CommandContext, 'project' | 'signal'> {
  readonly placement: Placement | undefined;
}

/** A database as psql would find it: with the platform file's objects, and without poi's trigger function. */
export function withBlankDatabase<T>(
  { project, signal, placement }: BlankContext,
  scratchUrl: string | undefined,
  work: (replay: Replay) => Promise<T>,
): Promise<T> {
  const plain = { ...project, config: { ...project.config, updatedAtTrigger: false } };
  return Replay.with({ project: plain, signal, placement, emit: () => {} }, { scratchUrl }, work);
}

export function homeOf(placement: Placement | undefined): string {
  return placement?.path[0] ?? 'public';
}

/** @param home The schema that is first on the search path. Its name is left out. */
export function textOf(
  statements: readonly string[],
  home: string,
  { shadowedNames }: WholeSchema,
): Promise<string> {
  const inHome = ` SCHEMA ${quoteName(home)}`;
  const changes = statements.map((sql) => ({
    sql: sql.startsWith('CREATE EXTENSION ') ? sql.replace(inHome, '') : sql,
  }));
  return scriptOf(changes, home, shadowedNames);
}

/** Runs the script, and then whatever renames the indexes of partitions need. Returns those. */
export async function loadSchema(
  replay: Replay,
  sql: string,
  wanted: WholeSchema,
): Promise<string[]> {
  await apply(replay, '1', sql);
  const { connection } = replay;
  const made = await withRollback(connection, () => readPartitionIndexes(connection));
  const renames = renamesOf(made, wanted.partitionIndexes);
  if (renames.length > 0) await apply(replay, '2', renames.join(';\n'));
  return renames;
}

async function apply(replay: Replay, version: string, sql: string): Promise<void> {
  await replay.apply(await asUp(version, { file: 'the new SQL', read: () => [sql] }));
}

/** A script that is in no folder, as a migration for a replay. */
export async function asUp(version: string, script: Script): Promise<Planned> {
  const up = { ...script, noTransaction: false };
  const names = { version, name: '', layout: 'plain', entry: '' } as const;
  const migration = { ...names, up, down: undefined, repeatable: false };
  return { migration, direction: 'up', inspection: await inspect(up) };
}
