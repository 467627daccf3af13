// Compares a replay with a database's objects, and leaves out what is no drift.
import { assertDefined } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import type { Connection } from '../../db/connection/connection.js';
import { excluder } from '../../generate/plan/settings.js';
import type { Config } from '../../project/config.js';
import { compareSnapshots, type Mismatch } from '../../schema/snapshot/compare.js';
import {
  readObjects,
  type SchemaObject,
  type Snapshot,
  snapshotOf,
} from '../../schema/snapshot/snapshot.js';
import { isScriptFault, type Replay } from '../../scratch/replay.js';
import { tryAnotherServer } from '../findings/failures.js';
import { isIncidental } from './incidental.js';
import type { LiveDatabase } from './live.js';
import { withoutPlatform } from './platform.js';

export interface DriftSubject
  extends Pick<LiveDatabase, 'objects' | 'foreignHistories' | 'ranByPoi' | 'covers'> {
  /** The roles that ran its migrations. */
  readonly migrators: readonly string[];
}

interface DriftSettings extends Pick<Replay, 'platformObjects'> {
  readonly config: Config;
  readonly exclude: readonly string[] | undefined;
}

/** `expected` is the scratch database. */
export async function compareWithScratch(
  live: DriftSubject,
  scratch: Connection,
  { config, exclude = [], platformObjects }: DriftSettings,
): Promise<{ expected: Snapshot; mismatches: Mismatch[] }> {
  const migrators = [...live.migrators, assertDefined(await scratch.value('SELECT current_user'))];
  const comparing = { ...config, migrators };
  const { expected, actual } = withoutPlatform({
    blank: snapshotOf(platformObjects?.blank ?? [], comparing),
    provided: snapshotOf(platformObjects?.provided ?? [], comparing),
    expected: snapshotOf(await readObjects(scratch), comparing),
    actual: snapshotOf(live.objects, comparing),
  });
  const isExcluded = excluder(exclude);
  const mismatches = (await compareSnapshots(expected, actual, scratch)).filter(
    (each) =>
      live.covers(each.object.schema) &&
      !isIncidental(each, live) &&
      !namesOf(each.object).some(isExcluded),
  );
  return { expected, mismatches };
}

export function cannotReplay(error: unknown): never {
  if (!isScriptFault(error)) throw error;
  throw new PoiError(
    'scratch_failed',
    `A migration fails in the scratch database: ${error.message.replace(/\n.*$/, '')}\n${tryAnotherServer}`,
    { cause: error },
  );
}

/** What `exclude` may know an object by: its name, without a function's arguments, and its table's. */
function namesOf({ schema, owner, name }: SchemaObject): { schema: string; name: string }[] {
  const names = [name.replace(/\(.*/s, ''), owner ?? name];
  return names.map((each) => ({ schema: schema ?? '', name: each }));
}
