import type { Connection } from '../../db/connection/connection.js';
import type { TextRow } from '../../db/wire/exchange.js';
import type { Config } from '../../project/config.js';
import { readObjects, withRollback } from '../../schema/snapshot/snapshot.js';
import {
  type PartitionIndex,
  readPartitionIndexes,
  readShadowedNames,
  readSupplement,
  type Supplement,
} from '../../schema/supplement.js';
import { type ExtractedSchema, extractSchema } from '../engine/delta.js';

/** A database's schema, for the writer of a dump and for its judge. */
export interface WholeSchema {
  readonly extracted: ExtractedSchema;
  readonly supplement: readonly Supplement[];
  readonly partitionIndexes: readonly PartitionIndex[];
  readonly shadowedNames: readonly string[];
  /** The rows of its snapshot. */
  readonly objects: readonly TextRow[];
}

export function readWholeSchema(connection: Connection, config: Config): Promise<WholeSchema> {
  return withRollback(connection, async () => ({
    extracted: await extractSchema(connection, config),
    supplement: await readSupplement(connection),
    partitionIndexes: await readPartitionIndexes(connection),
    shadowedNames: await readShadowedNames(connection),
    objects: await readObjects(connection),
  }));
}
