// Writes the down of a migration by running its up in a scratch database, and proves it there.

import { messageOf, PoiError } from '../../base/errors.js';
import type { CommandContext } from '../../context/context.js';
import type { Migration } from '../../migrate/files/migration.js';
import type { Planned } from '../../migrate/run/runner.js';
import { testTenant } from '../../migrate/tenants.js';
import { type Config, progressTableName } from '../../project/config.js';
import {
  type Identities,
  readExtensionTables,
  readIdentities,
  readInheritance,
  readRoutines,
  readTouchedTables,
} from '../../schema/identities.js';
import { withRollback } from '../../schema/snapshot/snapshot.js';
import { readShadowedNames } from '../../schema/supplement.js';
import { type HistoryOptions, replayHistory } from '../../scratch/history.js';
import type { Replay } from '../../scratch/replay.js';
import { isConcurrent } from '../../sqltext/classify.js';
import { type Change, type ExtractedSchema, extractSchema, planChanges } from '../engine/delta.js';
import { candidatesFor } from './candidates.js';
import { computedColumns, withConversions } from './conversions.js';
import { type AppliedUp, lostBy, unplannedChanges } from './data-changes.js';
import { attachTables, detachTables } from './inheritance.js';
import { asDown, type SchemaTrial, tryRows, trySchema } from './proof.js';
import { undoRenames } from './renames.js';

export interface AuthoredDown {
  readonly sql: string;
  /** What the up drops, and no down can bring back, such as "the values of users.fax". */
  readonly lost: readonly string[];
  /** What is left for a person to write or to check. The down is proven if this is empty. */
  readonly todo: readonly string[];
}

interface AuthorOptions extends HistoryOptions {
  onDown(migration: Migration, down: AuthoredDown): void;
}

/** @param all The whole folder, in order. It is replayed as far as the last of those that are `chosen`. */
export async function authorDowns(
  context: Pick<CommandContext, 'project' | 'emit' | 'signal'>,
  all: readonly Migration[],
  chosen: ReadonlySet<Migration>,
  options: AuthorOptions,
): Promise<void> {
  await replayHistory(context, { all, chosen }, options, async (replay, up) =>
    options.onDown(up.migration, await authorDown(replay, up, context.project.config)),
  );
}

/** Applies the up. */
async function authorDown(replay: Replay, up: Planned, config: Config): Promise<AuthoredDown> {
  const schema = await replay.snapshot();
  const target = await extractSchema(replay.connection, config);
  const before = await readUserObjects(replay, config);
  const routines = await readRoutines(replay.connection);
  const inheritance = await readInheritance(replay.connection);
  const shadowed = await readShadowedNames(replay.connection);
  const tenant = config.tenants && testTenant(config.tenants);
  return await replay.withCopy(async (earlier) => {
    const [written, altered] = [new Set<string>(), new Set<string>()];
    await replay.apply(up, {
      async committing() {
        const touched = await readTouchedTables(replay.connection);
        for (const id of touched.written) written.add(id);
        for (const id of touched.altered) altered.add(id);
      },
    });
    const after = await readUserObjects(replay, config);
    const applied = {
      inspection: up.inspection,
      before,
      after,
      routines,
      inheritance,
      written: new Set([...written].filter((id) => after.has(id))),
    };
    const lost = lostBy(applied).map((each) => (tenant ? each.replace(` ${tenant}.`, ' ') : each));
    // A table that the up has created, with its extension, counts as altered.
    const ofExtensions = await readExtensionTables(
      replay.connection,
      [...written].filter((id) => !altered.has(id)),
    );
    const unplanned = [
      ...unplannedChanges(applied),
      ...computedColumns(applied),
      ...ofExtensions.map(
        (table) => `The up changes rows of ${table}, an extension's table. Undo that.`,
      ),
    ];

    const changes = await planWayBack(replay, { up: applied, target, config });
    if (typeof changes === 'string') return { sql: '', lost, todo: [changes, ...unplanned] };
    const candidates = await candidatesFor(changes, {
      home: await replay.home(),
      shadowed: [...shadowed, ...(await readShadowedNames(replay.connection))],
      upText: [...up.inspection.script.read()].join(''),
      concurrently: [...up.inspection.statements()].some(({ node }) => isConcurrent(node)),
      updatedAtTrigger: config.updatedAtTrigger,
    });
    let best: (SchemaTrial & { sql: string; down: Planned }) | undefined;
    for (const sql of candidates) {
      const down = await asDown(up, sql);
      const trial = { ...(await trySchema(replay, down, schema)), sql, down };
      if (!best || distanceOf(trial) < distanceOf(best)) best = trial;
      if (trial.faults.length === 0) break;
    }
    if (!best) throw new PoiError('scratch_failed', 'There is no down to try.');
    const { sql, down, faults } = best;
    if (tenant && sql.includes(tenant))
      unplanned.push(`It names ${tenant}, which stands for each tenant's schema.`);
    if (faults.length > 0 || unplanned.length > 0)
      return { sql, lost, todo: [...faults, ...unplanned] };

    const isKept = (id: string) => before.get(id)?.kind === 'TABLE' && after.has(id);
    const tables = new Set([...written, ...altered, ...best.altered].filter(isKept));
    const trial = { up, down, schema, before, after, tables, written };
    return { sql, lost, todo: await tryRows(earlier, replay, trial) };
  });
}

function distanceOf({ fails, faults }: SchemaTrial): number {
  return fails ? Infinity : faults.length;
}

/** Without poi's own tables. */
async function readUserObjects(
  { connection }: Replay,
  { historyTable, tenants }: Config,
): Promise<Identities> {
  const all = await readIdentities(connection);
  const isOwn = (id: string | null) => {
    const { name = '', parent = '' } = all.get(id ?? '') ?? {};
    const schema = all.get(parent ?? '')?.name;
    const homes = [historyTable.schema, tenants && testTenant(tenants)];
    return (
      [historyTable.name, progressTableName(historyTable)].includes(name) && homes.includes(schema)
    );
  };
  return new Map([...all].filter(([id, { parent }]) => !isOwn(id) && !isOwn(parent)));
}

/** Returns the reason if there is no plan. */
async function planWayBack(
  { connection }: Replay,
  { up, target, config }: { up: AppliedUp; target: ExtractedSchema; config: Config },
): Promise<Change[] | string> {
  try {
    return await withRollback(connection, async () => {
      const first = [
        ...(await detachTables(connection, up)),
        ...(await undoRenames(connection, up.before)),
        ...(await attachTables(connection, up)),
      ];
      const rest = await withConversions(
        connection,
        planChanges(await extractSchema(connection, config), target),
        up,
      );
      return [
        ...first.map((sql) => ({ sql, destructive: false, needsCommit: false, implied: false })),
        ...rest,
      ];
    });
  } catch (error) {
    if (!connection.usable) throw error;
    return `poi could not plan it: ${messageOf(error).split('\n')[0]}`;
  }
}
