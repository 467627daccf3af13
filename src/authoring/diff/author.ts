// Writes the up that leads from the migrations' schema to a wanted one, and proves it in a scratch database.
import { messageOf, PoiError } from '../../base/errors.js';
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import type { Planned } from '../../migrate/run/runner.js';
import type { Config } from '../../project/config.js';
import { type Identities, readIdentities } from '../../schema/identities.js';
import { triggerName } from '../../schema/lookups/updated-at.js';
import type { Mismatch } from '../../schema/snapshot/compare.js';
import { type Snapshot, withRollback } from '../../schema/snapshot/snapshot.js';
import { describeMismatch, inNewSql } from '../../schema/snapshot/wording.js';
import { isScriptFault, type Replay } from '../../scratch/replay.js';
import { candidatesFor } from '../downs/candidates.js';
import { withConversions } from '../downs/conversions.js';
import { labelOf } from '../downs/data-changes.js';
import { asUp } from '../dump/load.js';
import { type Change, type ExtractedSchema, extractSchema, planChanges } from '../engine/delta.js';
import { narrowedTo } from '../engine/narrow.js';
import type { Decisions } from './decisions.js';
import { makeRenames, type SchemaComparison } from './renames.js';

export interface WantedSchema {
  readonly extracted: ExtractedSchema;
  /** The judge: how a scratch database differs from it, in what counts. */
  compare(scratch: Connection): Promise<SchemaComparison>;
}

export interface AuthoredUp {
  readonly sql: string;
  /** A sentence for each way in which it does not give the wanted schema. It is proven if there is none. */
  readonly todo: readonly string[];
  /** The definitions of the `updated_at` triggers that running it adds, and that the wanted schema lacks. */
  readonly triggers: readonly string[];
}

interface UpOptions {
  readonly config: Config;
  readonly decisions: Decisions;
  /** They run after every other migration, and so after the new one. */
  readonly repeatables: readonly Planned[];
}

/**
 * Undefined if nothing differs, or if `decisions` is left with an open question.
 *
 * @param replay It has every migration but the repeatable ones, and stays as it is.
 */
export async function authorUp(
  replay: Replay,
  wanted: WantedSchema,
  options: UpOptions,
): Promise<AuthoredUp | undefined> {
  const { config, decisions, repeatables } = options;
  const plan = await (repeatables.length === 0
    ? planUp(replay, wanted, options)
    : replay.withCopy(async (copy) => {
        for (const up of repeatables) await copy.apply(up);
        return await planUp(copy, wanted, options);
      }));
  if (!plan) return undefined;

  const home = await replay.home();
  const { updatedAtTrigger } = config;
  const circumstances = { home, upText: '', concurrently: false, updatedAtTrigger };
  let best: Trial | undefined;
  for (const sql of await candidatesFor(plan.changes, circumstances)) {
    const trial = await replay.withCopy((copy) => tryUp(copy, sql, { wanted, plan, repeatables }));
    if (!best || trial.distance < best.distance) best = trial;
    if (trial.distance === 0) break;
  }
  if (!best) throw new PoiError('scratch_failed', 'There is no up to try.');
  for (const each of best.remade) await decisions.about(each);
  const { sql, todo, triggers } = best;
  return { sql, todo: [...plan.problems, ...todo], triggers };
}

interface Plan {
  readonly changes: readonly Change[];
  readonly problems: readonly string[];
  /** The database after the renames. */
  readonly snapshot: Snapshot;
  readonly identities: Identities;
}

async function planUp(
  { connection }: Replay,
  wanted: WantedSchema,
  { config, decisions }: UpOptions,
): Promise<Plan | undefined> {
  return await withRollback(connection, async () => {
    const { statements, mismatches, expected } = await makeRenames(
      connection,
      () => wanted.compare(connection),
      decisions,
    ).catch(cannotRename);
    if (!decisions.areComplete || statements.length + mismatches.length === 0) return undefined;

    const common = { snapshot: expected, identities: await readIdentities(connection) };
    const renames = statements.map((sql) => ({
      sql,
      destructive: false,
      needsCommit: false,
      implied: false,
    }));
    const from = await extractSchema(connection, config);
    let rest: Change[];
    try {
      rest = planChanges(from, narrowedTo(mismatches, from, wanted.extracted));
    } catch (error) {
      const problem = `poi could not plan it: ${messageOf(error).split('\n')[0]}`;
      return { ...common, changes: renames, problems: [problem] };
    }
    // A dump names no owners, and that is no reason to change one.
    const changesOwner = mismatches.some((each) => 'fact' in each && each.fact === 'ownerRole');
    const needed = rest.filter(
      ({ sql }) => changesOwner || !sql.endsWith(' OWNER TO CURRENT_USER'),
    );
    const changes = [...renames, ...(await withConversions(connection, needed))];
    return { ...common, changes, problems: [] };
  });
}

function cannotRename(error: unknown): never {
  if (!(error instanceof DatabaseError)) throw error;
  throw new PoiError(
    'scratch_failed',
    `Nothing was written, because a rename fails in the scratch database: ${error.message}\nWrite the renames as a migration of their own.`,
    { cause: error },
  );
}

interface Trial extends AuthoredUp {
  readonly distance: number;
  /** What it drops and makes again under the same name, which no comparison shows. */
  readonly remade: readonly Parameters<Decisions['about']>[0][];
}

async function tryUp(
  copy: Replay,
  sql: string,
  {
    wanted,
    plan,
    repeatables,
  }: Pick<UpOptions, 'repeatables'> & { wanted: WantedSchema; plan: Plan },
): Promise<Trial> {
  try {
    for (const up of [await asUp('diff', { file: 'the up', read: () => [sql] }), ...repeatables])
      await copy.apply(up);
  } catch (error) {
    if (!isScriptFault(error)) throw error;
    const todo = [
      `${error.file === 'the up' ? 'It' : `After it, ${error.file}`} fails: ${error.message.split('\n')[0]?.replace(/^the up: /, '')}.`,
    ];
    return { sql, todo, triggers: [], remade: [], distance: Infinity };
  }
  const { mismatches, expected } = await wanted.compare(copy.connection);
  const added = [...expected].flatMap(([key, object]) =>
    object.kind === 'trigger' && object.name === triggerName && !plan.snapshot.has(key)
      ? object
      : [],
  );
  const isOwnTrigger = ({ change, object }: Mismatch) =>
    change === 'missing' && added.includes(object);
  const todo = mismatches.filter((each) => !isOwnTrigger(each)).map(describeShortfall);
  return {
    sql,
    todo,
    triggers: added.flatMap((trigger) => trigger.facts().definition ?? []),
    remade: remadeBetween(plan.identities, await readIdentities(copy.connection)),
    distance: todo.length,
  };
}

/** The comparison has the scratch database as what is expected, and the sentence has it the other way. */
function describeShortfall(mismatch: Mismatch): string {
  const turned: Mismatch =
    mismatch.change === 'changed'
      ? { ...mismatch, expected: mismatch.actual, actual: mismatch.expected }
      : { ...mismatch, change: mismatch.change === 'missing' ? 'extra' : 'missing' };
  return `${describeMismatch(turned, inNewSql)}.`;
}

function remadeBetween(before: Identities, after: Identities): Trial['remade'] {
  const names = new Set([...after.values()].map((each) => `${each.kind} ${labelOf(each, after)}`));
  return [...before.values()].flatMap((each) => {
    const { id, kind, stored, inherited, parent } = each;
    const name = labelOf(each, before);
    const isLost =
      stored && !inherited && !after.has(id) && (kind === 'TABLE' || after.has(parent ?? ''));
    return isLost && names.has(`${kind} ${name}`)
      ? { kind: kind === 'TABLE' ? 'table' : 'column', name, candidates: [] }
      : [];
  });
}
