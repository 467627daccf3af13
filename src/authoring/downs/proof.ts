// Tries a down: on the empty database for its schema, and on filled tables for their rows.

import { PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError, SqlState } from '../../db/wire/database-error.js';
import { inspect } from '../../migrate/run/inspect.js';
import type { Planned } from '../../migrate/run/runner.js';
import { fillTables } from '../../rows/fill.js';
import { type Identities, type Identity, readTouchedTables } from '../../schema/identities.js';
import { qualified } from '../../schema/schema.js';
import { compareSnapshots } from '../../schema/snapshot/compare.js';
import type { Snapshot } from '../../schema/snapshot/snapshot.js';
import { afterDown, describeMismatch } from '../../schema/snapshot/wording.js';
import { isScriptFault, type Replay } from '../../scratch/replay.js';
import { type AppliedUp, labelOf } from './data-changes.js';
import { pathOf } from './renames.js';

export async function asDown({ migration }: Planned, sql: string): Promise<Planned> {
  const script = { file: 'the down', noTransaction: false, read: () => [sql] };
  return { migration, direction: 'down', inspection: await inspect(script) };
}

export interface SchemaTrial {
  /** Empty if the down restores the schema. */
  readonly faults: readonly string[];
  readonly fails: boolean;
  /** The ids of the tables that it alters. */
  readonly altered: readonly string[];
}

/** The up has just been applied, and still is afterwards. */
export async function trySchema(
  replay: Replay,
  down: Planned,
  before: Snapshot,
): Promise<SchemaTrial> {
  const altered: string[] = [];
  let faults: string[] | undefined;
  const note = async (on: Replay) =>
    void altered.push(...(await readTouchedTables(on.connection)).altered);
  try {
    if (down.inspection.stepwise) {
      faults = await replay.withCopy(async (copy) => {
        await copy.run(down, { committing: () => note(copy) });
        return await differences(copy, before);
      });
    } else {
      await replay.run(down, {
        async committing() {
          await note(replay);
          faults = await differences(replay, before);
          throw new PoiError('migration_failed', 'A trial is rolled back.');
        },
      });
    }
  } catch (error) {
    if (!isScriptFault(error)) throw error;
    if (!faults) return { faults: [`It fails: ${causeOf(error)}`], fails: true, altered };
  }
  return { faults: faults ?? [], fails: false, altered };
}

async function differences(replay: Replay, before: Snapshot): Promise<string[]> {
  const found = await compareSnapshots(before, await replay.snapshot(), replay.connection);
  return found.map((each) =>
    `This ${describeMismatch(each, afterDown)}.`.replace(/^This (?!down)/, 'After it, '),
  );
}

function causeOf({ message }: PoiError): string {
  return `${message.split('\n')[0]?.replace(/^the down: /, '')}.`;
}

export interface RowTrial extends Pick<AppliedUp, 'before' | 'after'> {
  readonly up: Planned;
  readonly down: Planned;
  readonly schema: Snapshot;
  /** The ids of the tables to fill. */
  readonly tables: ReadonlySet<string>;
  /** Those that the up writes to, and whose `updated_at` therefore moves. */
  readonly written: ReadonlySet<string>;
}

/**
 * Fills the tables, and runs the up, the down and the up again. Returns what went wrong.
 *
 * @param earlier A copy of the database before the up.
 * @param later The database after it, which stays as it is.
 */
export async function tryRows(earlier: Replay, later: Replay, trial: RowTrial): Promise<string[]> {
  const { up, before, after } = trial;
  const unfilled = await fill(earlier.connection, trial, before);
  const rows = await readRows(earlier.connection, trial, before);
  if ((await failureOf(earlier, up)) === undefined) {
    const faults = await tryDown(earlier, trial, rows);
    const again = faults.length === 0 && (await failureOf(earlier, up));
    return [
      ...unfilled,
      ...faults,
      ...(again ? [`After it, the up fails on the same rows: ${again}`] : []),
    ];
  }
  // The up demands more of rows than the old schema did, as a new NOT NULL does. These rows have it.
  return await later.withCopy(async (copy) => [
    ...(await lossyCasts(earlier.connection, trial)),
    ...(await fill(copy.connection, trial, after)),
    ...(await tryDown(copy, trial, await readRows(copy.connection, trial, after))),
  ]);
}

/** Rows that are made after the up have already lost what its changes of type lose. So the casts are tried alone. */
async function lossyCasts(connection: Connection, { before, after }: RowTrial): Promise<string[]> {
  const faults: string[] = [];
  for (const column of before.values()) {
    const [table, now] = [before.get(column.parent ?? ''), after.get(column.id)];
    if (!table || !column.stored || !now || now.type === column.type) continue;
    const [was, is] = [await typeName(connection, column), await typeName(connection, now)];
    const name = quoteName(column.name);
    const differs = await connection
      .value(
        `SELECT 1 FROM ${pathOf(table, before)} WHERE ${name}::${is}::${was}::text <> ${name}::text`,
      )
      // The new type is not there yet, or it refuses these values, and then the up does too.
      .catch((error: unknown) => {
        if (!(error instanceof DatabaseError)) throw error;
      });
    if (differs)
      faults.push(`The values of ${labelOf(column, before)} do not come back as they were.`);
  }
  return faults;
}

function typeName(connection: Connection, { type }: Identity): Promise<string | undefined> {
  return connection.value('SELECT pg_catalog.format_type($1, $2)', type?.split(' '));
}

async function tryDown(
  replay: Replay,
  trial: RowTrial,
  rows: ReadonlyMap<string, string>,
): Promise<string[]> {
  const failure = await failureOf(replay, trial.down);
  const advice = failure?.includes(SqlState.notNullViolation)
    ? ' Fill the column before it becomes NOT NULL.'
    : '';
  if (failure) return [`It fails where there are rows: ${failure}${advice}`];
  const faults = await differences(replay, trial.schema);
  if (faults.length > 0) return faults;
  const now = await readRows(replay.connection, trial, trial.before);
  const changed = [...rows.keys()].filter((table) => rows.get(table) !== now.get(table));
  return changed.length > 0
    ? [`The rows of ${listed(changed)} do not come back as they were.`]
    : [];
}

async function failureOf(replay: Replay, planned: Planned): Promise<string | undefined> {
  try {
    await replay.run(planned);
    return undefined;
  } catch (error) {
    if (!isScriptFault(error)) throw error;
    return causeOf(error);
  }
}

async function fill(connection: Connection, trial: RowTrial, names: Identities): Promise<string[]> {
  const tables = [...names.values()]
    .filter(({ id }) => trial.tables.has(id))
    .map(({ name, parent }) => ({ schema: names.get(parent ?? '')?.name ?? '', name }));
  const { filled, unfilled } = await fillTables(connection, { tables });
  const { before, after } = trial;
  const empty = filled.flatMap(({ table, nullColumns }) =>
    nullColumns.map((column) => `${qualified(table.schema, table.name)}.${column}`),
  );
  const retyped = [...names.values()].filter(
    ({ id }) => after.has(id) && before.has(id) && before.get(id)?.type !== after.get(id)?.type,
  );
  return [
    ...unfilled.map(
      ({ table, reason }) =>
        `It was not tried on rows of ${qualified(table.schema, table.name)}, which poi could not fill: ${reason}.`,
    ),
    ...retyped
      .map((column) => labelOf(column, names))
      .filter((label) => empty.includes(label))
      .map((label) => `It was not tried on values of ${label}, for which poi found none.`),
  ];
}

/** A digest of each table that the up keeps, over the columns that it keeps, by the table's old name. */
async function readRows(
  connection: Connection,
  trial: RowTrial,
  names: Identities,
): Promise<Map<string, string>> {
  const { before, after, written } = trial;
  const kept = [...before.values()].filter(({ id, stored }) => stored && after.has(id));
  const tables = kept.filter(({ kind }) => kind === 'TABLE');
  const selects = tables.map((table) => {
    const columns = kept
      .filter(
        ({ parent, name }) =>
          parent === table.id && !(name === 'updated_at' && written.has(table.id)),
      )
      .map(({ id }) => quoteName(names.get(id)?.name ?? ''));
    const row = `ROW(${columns})::text`;
    return `(SELECT pg_catalog.md5(pg_catalog.string_agg(${row}, '' ORDER BY ${row})) FROM ONLY ${pathOf(names.get(table.id) ?? table, names)})`;
  });
  const digests = await connection.rows(`SELECT pg_catalog.unnest(ARRAY[${selects}]::text[])`);
  return new Map(tables.map((table, index) => [labelOf(table, before), digests[index]?.[0] ?? '']));
}
