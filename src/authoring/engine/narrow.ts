// Makes a schema from another database fit to plan towards.
import {
  buildFactBase,
  encodeId,
  type Fact,
  type FactBase,
  type StableId,
} from '@supabase/pg-delta/core';
import type { Mismatch } from '../../schema/snapshot/compare.js';
import type { SchemaObject } from '../../schema/snapshot/snapshot.js';
import type { ExtractedSchema } from './delta.js';

/**
 * `to` for the objects that a mismatch names, and `from` for all others. So a plan between the two
 * leaves alone what is ignored, and what two servers only spell differently.
 */
export function narrowedTo(
  mismatches: readonly Mismatch[],
  from: ExtractedSchema,
  to: ExtractedSchema,
): ExtractedSchema {
  const named = new Set(mismatches.map(({ object }) => keyOfObject(object)));
  const wholes = new Set(
    mismatches.flatMap(({ change, object }) => (change === 'changed' ? [] : keyOfObject(object))),
  );
  const isInWhole = ({ id, parent, payload }: Fact, base: FactBase): boolean => {
    const owning = payload.ownedBy as { schema: string; table: string } | null | undefined;
    if (owning && wholes.has(keyOf(owning.schema, null, owning.table))) return true;
    const above = parent && base.get(parent);
    if (!above || (above.id.kind === 'schema' && !('target' in id))) return false;
    return wholes.has(keyOfId(above.id)) || isInWhole(above, base);
  };
  const differs = (fact: Fact, base: FactBase) =>
    named.has(keyOfId(fact.id)) || isInWhole(fact, base);

  const wanted = asUser(to, from.user);
  const kept = new Map<string, { fact: Fact; base: FactBase }>();
  for (const [base, keep] of [
    [wanted, (fact: Fact) => fact.id.kind === 'role' || differs(fact, wanted)],
    [from.facts, (fact: Fact) => fact.id.kind === 'role' || !differs(fact, from.facts)],
  ] as const)
    for (const fact of base.facts().filter(keep)) kept.set(encodeId(fact.id), { fact, base });
  const hasParents = ({ parent }: Fact): boolean => {
    const above = parent && kept.get(encodeId(parent));
    return !parent || (above !== undefined && hasParents(above.fact));
  };
  const whole = [...kept.values()].filter(({ fact }) => hasParents(fact));
  const facts = buildFactBase(
    whole.map(({ fact }) => fact),
    whole.flatMap(({ fact, base }) => base.outgoingEdges(fact.id)),
  );
  return { facts, user: from.user };
}

/** Each database was migrated by a role of its own, and the two count as one. */
function asUser({ facts, user }: ExtractedSchema, other: string): FactBase {
  if (user === other) return facts;
  const role = (name: string) => (name === user ? other : name);
  const renamed = (id: StableId): StableId => ({
    ...id,
    ...(id.kind === 'role' && { name: role(id.name) }),
    ...('grantee' in id && { grantee: role(id.grantee) }),
    ...('role' in id && { role: role(id.role) }),
  });
  const restated = facts.facts().map((fact): [string, Fact] => {
    const [id, parent] = [renamed(fact.id), fact.parent && renamed(fact.parent)];
    return [encodeId(id), { ...fact, id, ...(parent && { parent }) }];
  });
  // A policy may name it.
  const own = facts.get({ kind: 'role', name: user }) ?? [];
  return buildFactBase(
    [...new Map(restated).values()].concat(own),
    facts.edges.map((edge) => ({ ...edge, from: renamed(edge.from), to: renamed(edge.to) })),
  );
}

function keyOf(schema: string | null, table: string | null, name: string): string {
  return JSON.stringify([schema, table, name]);
}

/** Overloads of a function share a key, and so do all default privileges. */
function keyOfObject({ kind, schema, owner, name }: SchemaObject): string {
  if (kind === 'default privileges') return kind;
  if (/^(schema|publication|user mapping)$/.test(kind)) return keyOf(null, null, name);
  if (/^(function|procedure|aggregate)$/.test(kind))
    return keyOf(schema, null, `${name.slice(0, name.indexOf('('))}()`);
  return keyOf(schema, kind === 'index' || kind === 'sequence' ? null : owner, name);
}

function keyOfId(id: StableId): string {
  if (id.kind === 'defaultPrivilege') return 'default privileges';
  if (id.kind === 'acl' && id.column && 'schema' in id.target && 'name' in id.target)
    return keyOf(id.target.schema, id.target.name, id.column);
  if ('target' in id) return keyOfId(id.target);
  if ('publication' in id) return keyOf(null, null, id.publication);
  if ('server' in id) return keyOf(null, null, id.server);
  if ('args' in id) return keyOf(id.schema, null, `${id.name}()`);
  if (!('name' in id) || id.kind === 'role') return '';
  const table = 'table' in id ? id.table : 'type' in id ? id.type : null;
  return keyOf('schema' in id ? id.schema : null, table, id.name);
}
