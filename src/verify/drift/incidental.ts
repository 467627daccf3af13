// Differences between a live database and a replay that are not drift.

import { isCompanion } from '../../migrate/history/foreign.js';
import type { Planned } from '../../migrate/run/runner.js';
import { functionName, triggerName } from '../../schema/lookups/updated-at.js';
import type { Mismatch } from '../../schema/snapshot/compare.js';
import { type FactValue, factText } from '../../schema/snapshot/facts.js';
import type { SchemaObject } from '../../schema/snapshot/snapshot.js';
import type { LiveDatabase } from './live.js';

type Circumstances = Pick<LiveDatabase, 'foreignHistories' | 'ranByPoi'>;

export function isIncidental(mismatch: Mismatch, live: Circumstances): boolean {
  const { kind, name } = mismatch.object;
  // Administrators tune a database, and a replay runs `ALTER DATABASE shop` on a stand-in.
  if (mismatch.change === 'extra')
    return kind === 'setting' || isAnotherTools(mismatch.object, live);
  if (mismatch.change === 'missing')
    return !live.ranByPoi && [triggerName, `${functionName}()`].includes(name);
  if (mismatch.change !== 'changed') return false;

  const { fact, expected, actual } = mismatch;
  // Each server installs the version that it ships with.
  if (kind === 'extension') return fact === 'version' || fact === 'comment';
  // These depend on the version that first made the database.
  if (kind === 'schema' && name === 'public')
    return /^(comment|grant:PUBLIC|ownerRole)$/.test(fact);
  // Only its own user may read them.
  if (kind === 'user mapping') return true;
  // Unless a migration names them, these depend on who ran it, and where.
  if (fact === 'ownerRole' || fact === 'tablespace') return expected === undefined;
  if (fact === 'revokedFromOwner' && !mismatch.object.facts().ownerRole) return true;
  // From 15 on, an unlogged table's sequences are unlogged too.
  if (kind === 'sequence' && fact === 'unlogged') return mismatch.object.owner !== null;
  // From 17 on, ALL has one privilege more.
  const older = (rights: FactValue) =>
    (factText(rights) ?? '')
      .split(', ')
      .filter((right) => !right.startsWith('MAINTAIN'))
      .join();
  return /^(grant:|revokedFromOwner)/.test(fact) && older(expected) === older(actual);
}

/** Its tables, and the schema that it made for them. Whatever else is in that schema still counts. */
function isAnotherTools(
  { kind, schema, name }: SchemaObject,
  { foreignHistories }: Circumstances,
): boolean {
  if (kind === 'table' && isCompanion({ schema: schema ?? '', name })) return true;
  return foreignHistories.some((history) => {
    if (kind === 'schema') return history.schema === name;
    // Hasura's server keeps all of its own tables and functions beside its history.
    if (history.layout === 'hasura') return history.schema === schema;
    return kind === 'table' && history.table === `${schema}.${name}`;
  });
}

/**
 * Apps, jobs and migrations that look at the date make and drop partitions as a matter of course.
 * None drops a default or a hash partition, unless its parent goes too.
 */
export function isTransientPartition(
  { change, object }: Mismatch,
  all: readonly Mismatch[],
): boolean {
  if (change === 'changed' || object.kind !== 'partition') return false;
  const facts = object.facts();
  if (change === 'extra' || !/^(DEFAULT|FOR VALUES WITH)/.test(facts.partitionBound ?? ''))
    return true;
  const parent = facts.parent?.replaceAll('"', '');
  return all.some(
    (other) =>
      other.change === 'missing' && `${other.object.schema}.${other.object.name}` === parent,
  );
}

/** The roles that a migration tests for, as in "grant this if there is such a role", and none creates. */
export function rolesTestedFor(plan: readonly Planned[], roles: readonly string[]): string[] {
  const asked = new Set<string>();
  const created = new Set<string>();
  for (const { inspection } of plan) {
    for (const text of inspection.script.read()) {
      for (const [, name = ''] of text.matchAll(/\bcreate\s+(?:role|user|group)\s+"?([^\s";']+)/gi))
        created.add(name.toLowerCase());
      if (!/\b(pg_roles|pg_user|pg_authid|to_regrole)\b/i.test(text)) continue;
      for (const role of roles) if (text.includes(`'${role}'`)) asked.add(role);
    }
  }
  return [...asked].filter((role) => !created.has(role.toLowerCase()));
}
