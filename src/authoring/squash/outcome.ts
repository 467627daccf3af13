// What some migrations make of an empty database.
import { assertDefined } from '../../base/collections.js';
import type { CommandContext } from '../../context/context.js';
import type { Planned } from '../../migrate/run/runner.js';
import { historyOf } from '../../migrate/tenants.js';
import { progressTableName } from '../../project/config.js';
import {
  readContents,
  readServerFacts,
  type ServerFact,
  type StoredRelation,
} from '../../schema/contents.js';
import { withRollback } from '../../schema/snapshot/snapshot.js';
import type { Placement } from '../../scratch/placement.js';
import { Replay, type ReplayOptions, withProgress } from '../../scratch/replay.js';
import { isTenant } from '../../url/search-path.js';
import type { BlankContext } from '../dump/load.js';

export interface SquashContext extends BlankContext, Pick<CommandContext, 'emit'>, ReplayOptions {}

export interface ReplayOutcome {
  /** Each with the rows that the migrations added, so without those of the platform file. */
  readonly relations: ReadonlyMap<string, StoredRelation & { readonly removed: number }>;
  readonly server: readonly ServerFact[];
  readonly placeholders: Replay['placeholders'];
  /** When the migrations began and ended, in milliseconds by the server's clock. */
  readonly period: readonly [number, number];
}

/** With `tenants`, they run in a second schema too, where the first one's name is of no use. */
export function secondTenant({ project: { config } }: BlankContext): Placement | undefined {
  const name = config.tenants?.replaceAll('*', 'second');
  if (name === undefined) return undefined;
  return { path: [name, 'public'], history: historyOf(name, config.historyTable), exists: true };
}

/** @param placeholders The roles and databases that stood in during an earlier replay. */
export function withOutcome<T>(
  context: SquashContext,
  { plan, placeholders = [] }: { plan: readonly Planned[]; placeholders?: Replay['placeholders'] },
  work: (outcome: ReplayOutcome, replay: Replay) => Promise<T>,
): Promise<T> {
  const { historyTable, tenants } = context.project.config;
  const isHistory = ({ schema, name }: StoredRelation) =>
    [historyTable.name, progressTableName(historyTable)].includes(name) &&
    (schema === historyTable.schema || (tenants !== undefined && isTenant(tenants, schema)));

  return Replay.with(context, context, async (replay) => {
    const { connection } = replay;
    const clock = async () =>
      Number(
        assertDefined(
          await connection.value('SELECT extract(epoch FROM pg_catalog.clock_timestamp()) * 1000'),
        ),
      );
    const contents = async () => {
      const all = await withRollback(connection, () => readContents(connection));
      return new Map(
        all.filter((each) => !isHistory(each)).map((each) => [`${each.schema}.${each.name}`, each]),
      );
    };
    for (const { kind, name } of placeholders) await replay.createPlaceholder(kind, name);
    const before = await contents();
    const began = await clock();
    for (const up of withProgress(plan, context)) await replay.apply(up);
    const second = secondTenant(context);
    if (second) {
      await replay.moveTo(second);
      for (const up of plan) await replay.apply(up);
    }
    const period = [began, await clock()] as const;
    const relations = new Map(
      [...(await contents())].map(([key, relation]) => [
        key,
        withoutRowsOf(before.get(key), relation),
      ]),
    );
    const server = await withRollback(connection, () => readServerFacts(connection));
    return await work({ relations, server, placeholders: replay.placeholders, period }, replay);
  });
}

function withoutRowsOf(
  earlier: StoredRelation | undefined,
  now: StoredRelation,
): StoredRelation & { removed: number } {
  const old = (earlier?.rows ?? []).map((row) => JSON.stringify(row));
  const rows = now.rows.filter((row) => {
    const at = old.length > 0 ? old.indexOf(JSON.stringify(row)) : -1;
    if (at >= 0) old.splice(at, 1);
    return at < 0;
  });
  return { ...now, rows, removed: old.length };
}
