// What `drift` reads from the database that it checks.
import { assertDefined } from '../../base/collections.js';
import type { CommandContext } from '../../context/context.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { labelOf } from '../../migrate/files/migration.js';
import {
  adoptedTable,
  type ForeignHistory,
  findForeignHistories,
} from '../../migrate/history/foreign.js';
import type { History } from '../../migrate/history/history.js';
import { readState, type State } from '../../migrate/history/state.js';
import { planUp } from '../../migrate/plan.js';
import type { Planned } from '../../migrate/run/runner.js';
import { siblingsOf } from '../../migrate/schema.js';
import { type TenantOptions, Tenants } from '../../migrate/tenants.js';
import { mustNotRepeatAnotherTool } from '../../migrate/unadopted.js';
import { ownerOfTable } from '../../schema/lookups/tables.js';
import { readObjects } from '../../schema/snapshot/snapshot.js';
import { type Placement, placementOf } from '../../scratch/placement.js';

/** What one history says was run, by whom, and where. */
interface LiveHistory {
  readonly tenant: string | undefined;
  readonly history: History;
  readonly plan: readonly Planned[];
  readonly migrator: string;
  readonly placement: Placement | undefined;
}

export interface LiveDatabase {
  readonly context: CommandContext;
  /** One, or one for each tenant. */
  readonly histories: readonly LiveHistory[];
  readonly objects: readonly TextRow[];
  readonly roles: readonly string[];
  readonly foreignHistories: readonly ForeignHistory[];
  /** poi itself ran every migration that is recorded. */
  readonly ranByPoi: boolean;
  /** False for a schema that has a history of its own, and was not asked for. */
  covers(schema: string | null): boolean;
}

/** In one transaction, so that the schema is that of the history. */
export async function readLive(
  context: CommandContext,
  options: TenantOptions,
): Promise<LiveDatabase> {
  const { connection } = context;
  await connection.rows('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  const histories = await (await Tenants.of(context, options)).each(readHistory);
  const foreignHistories = await findForeignHistories(connection);
  for (const { history } of histories) {
    const named = adoptedTable(history.comment);
    if (named && !foreignHistories.some(({ table }) => table === named))
      foreignHistories.push(...(await findForeignHistories(connection, { named })));
  }
  const roles = await connection.rows('SELECT rolname FROM pg_catalog.pg_roles');
  const siblings = new Set<string | null>(await siblingsOf(context));
  const objects = await readObjects(connection);
  await connection.rows('ROLLBACK');
  return {
    context,
    histories,
    objects,
    roles: roles.map(([role]) => role ?? ''),
    foreignHistories,
    ranByPoi: histories.every(
      ({ history }) => history.exists && history.rows.every(({ durationMs }) => durationMs > 0),
    ),
    covers: (schema) =>
      options.tenant === undefined ? !siblings.has(schema) : schema === options.tenant,
  };
}

async function readHistory(context: CommandContext): Promise<LiveHistory> {
  const state = await readState(context);
  await mustNotRepeatAnotherTool(context, state);
  const { history, folder } = state;
  const migrator = (await ownerOfTable(context.connection, history.name)) ?? context.target.user;
  const placement = await placementOf(context, migrator, folder.migrations);
  return {
    tenant: context.tenant,
    history,
    plan: await planApplied(context, state),
    migrator,
    placement,
  };
}

const doubts = {
  edited: 'was edited after it was applied, and is replayed as it is now',
  missing: 'is applied, but its file is missing',
  unfinished: 'stopped part-way',
};

/** In the order in which they were applied, which need not be that of their versions. */
function planApplied(
  { emit }: CommandContext,
  { migrations: all, history }: State,
): Promise<Planned[]> {
  for (const each of all) {
    // A repeatable migration is pending again once it is edited.
    const state = each.state === 'pending' && each.row ? 'edited' : each.state;
    if (state === 'applied' || state === 'pending') continue;
    const message = `${labelOf(each)} ${doubts[state]}. That may be the cause of a difference.`;
    emit({ type: 'warning', message });
  }
  const byRow = new Map(all.map((each) => [each.row, each]));
  const applied = history.rows.map((row) => assertDefined(byRow.get(row)));
  return planUp(applied.filter(({ migration }) => migration));
}
