import { redact } from '../base/redact.js';
import { counted } from '../base/words.js';
import { type CommonOptions, mustKnowOptions, type Where, whereOf } from '../context/context.js';
import { withContext } from '../migrate/context.js';
import type { OfTenant, TenantOptions } from '../migrate/tenants.js';
import type { Mismatch } from '../schema/snapshot/compare.js';
import { type FactValue, factText } from '../schema/snapshot/facts.js';
import type { ObjectKind } from '../schema/snapshot/snapshot.js';
import {
  describeMismatch,
  inLiveDatabase,
  labelOfFact,
  nameOf,
} from '../schema/snapshot/wording.js';
import { Replay, type ReplayOptions, withProgress } from '../scratch/replay.js';
import { isTenant } from '../url/search-path.js';
import { cannotReplay, compareWithScratch } from '../verify/drift/compare.js';
import { isTransientPartition, rolesTestedFor } from '../verify/drift/incidental.js';
import { readLive } from '../verify/drift/live.js';

export interface DriftOptions extends CommonOptions, ReplayOptions, TenantOptions {
  /** What to leave out: a schema, a name or `schema.name`. `*` matches any text. */
  readonly exclude?: readonly string[] | undefined;
}

/** One way in which the database is not as its migrations make it. */
export interface DriftDifference extends OfTenant {
  /** `missing` from the database, `extra` in it, or `changed`. */
  readonly change: 'missing' | 'extra' | 'changed';
  readonly kind: ObjectKind;
  readonly name: string;
  /** What has changed, such as `default`, and its two values. Null is for none. */
  readonly property: string | null;
  readonly expected: string | null;
  readonly actual: string | null;
  readonly message: string;
}

export interface Drift extends Where {
  /** There is no difference. */
  readonly ok: boolean;
  readonly scratchVersion: string;
  /** How many migrations were replayed, in all tenants together. */
  readonly replayed: number;
  readonly differences: readonly DriftDifference[];
}

/** Compares a database, which it only reads, with a replay of the migrations that it has applied. */
export async function drift(options: DriftOptions = {}): Promise<Drift> {
  mustKnowOptions('drift', options, 'scratchUrl', 'onProgress', 'exclude', 'tenant');
  const live = await withContext(options, 'read', (context) => readLive(context, options));
  const { context, histories } = live;
  const { project, emit, signal } = context;
  const placement = histories[0]?.placement;

  return await Replay.with({ project, emit, signal, placement }, options, async (replay) => {
    const applied = histories.flatMap(({ plan }) => plan);
    const distinct = new Map(applied.map((up) => [up.migration.version, up])).values();
    for (const role of rolesTestedFor([...distinct], live.roles))
      await replay.createPlaceholder('role', role);
    for (const [tenantIndex, { tenant, placement, plan }] of histories.entries()) {
      if (tenantIndex > 0) await replay.moveTo(placement);
      const place =
        tenant === undefined ? {} : { tenant, tenantIndex, tenantCount: histories.length };
      for (const up of withProgress(plan, options, place))
        await replay.apply(up).catch(cannotReplay);
    }

    const { mismatches } = await compareWithScratch(
      { ...live, migrators: histories.map(({ migrator }) => migrator) },
      replay.connection,
      { config: project.config, exclude: options.exclude, platformObjects: replay.platformObjects },
    );

    const lasting = mismatches.filter((each) => !isTransientPartition(each, mismatches));
    const passing = mismatches.length - lasting.length;
    if (passing > 0) {
      const message = `Left out ${counted(passing, 'partition')} that only one side has.`;
      emit({ type: 'notice', message });
    }
    const differences = lasting.map((each) => differenceOf(each, project.config.tenants));
    return {
      ...whereOf(context),
      ok: differences.length === 0,
      scratchVersion: await replay.serverVersion(),
      replayed: applied.length,
      differences,
    };
  });
}

function differenceOf(mismatch: Mismatch, tenants: string | undefined): DriftDifference {
  const { change, object } = mismatch;
  const { schema } = object;
  const { fact, expected, actual } = mismatch.change === 'changed' ? mismatch : {};
  const shown = (value: FactValue) => (value === undefined ? null : redact(factText(value) ?? ''));
  return {
    ...(tenants && schema && isTenant(tenants, schema) && { tenant: schema }),
    change,
    kind: object.kind,
    name: nameOf(object),
    property: fact ? labelOfFact(fact) : null,
    expected: shown(expected),
    actual: shown(actual),
    message: describeMismatch(mismatch, inLiveDatabase),
  };
}
