import { assertDefined } from '../../base/collections.js';
import { camelCase } from '../../base/words.js';
import { type CatalogTable, keyOf } from '../../schema/schema.js';
import type { LinkEnd } from '../plan/foreign-keys.js';
import type { Naming } from '../plan/plan.js';
import { type Claim, settle } from './assign.js';
import { collision, invalidName, type NamingContext, rememberedName } from './context.js';
import { relationCandidates } from './relations.js';

interface MemberNames {
  /** By column. */
  readonly fields: ReadonlyMap<string, Naming>;
  readonly relations: ReadonlyMap<LinkEnd, Naming>;
}

interface MemberClaim extends Claim {
  /** What the `names` setting calls it, after the table. */
  label: string;
  configured: string | undefined;
  readonly end: LinkEnd | undefined;
}

/** Fields and relations are keys of one object, so they are named together. Fields go first. */
export function nameMembers(
  table: CatalogTable,
  ends: readonly LinkEnd[],
  context: NamingContext,
): MemberNames {
  const path = (label: string) => `${keyOf(table)}.${label}`;
  const remembered = context.manifest.tables.get(keyOf(table));
  const configured = (label: string, isUsable: (name: string) => boolean) => {
    const name = context.names.get(table, label);
    if (name === undefined || isUsable(name)) return name;
    throw invalidName(path(label), name, 'Every object has that property. Choose another name.');
  };
  const ifUsable = (name: string | undefined, isUsable: (name: string) => boolean) =>
    name !== undefined && isUsable(name) ? name : undefined;

  const fields = table.columns.map(
    ({ name }): MemberClaim => ({
      label: name,
      configured: configured(name, isFieldName),
      remembered: ifUsable(rememberedName(remembered?.members.get(name)), isFieldName),
      candidates: [camelCase(name)],
      end: undefined,
    }),
  );
  const relations = ends.map((end): MemberClaim => {
    const [best, ...others] = relationCandidates(end, ends).filter(isRelationName);
    const earlier = rememberedName(remembered?.relations.get(end.identity));
    return {
      label: '',
      configured: undefined,
      remembered: ifUsable(earlier, isRelationName),
      candidates: [best ?? 'related', ...others],
      end,
    };
  });
  const claims = [...fields, ...relations];
  // The setting knows a relation by the name that it would have without the setting.
  const usual = settle(claims);
  for (const claim of relations) {
    claim.label = assertDefined(usual.get(claim)).name;
    const meansColumn = fields.some((field) => field.label === claim.label);
    if (!meansColumn) claim.configured = configured(claim.label, isRelationName);
  }

  const grants = relations.some((claim) => claim.configured) ? settle(claims) : usual;
  const namingOf = (claim: MemberClaim): Naming => {
    const { name, lostTo } = assertDefined(grants.get(claim));
    // A relation's second-best name is a good one too.
    const content = claim.end && !claim.configured && claim.candidates.includes(name);
    if (lostTo && !content) {
      const rival = lostTo.end
        ? `the relation ${path(lostTo.label)}`
        : `${path(lostTo.label)} (${assertDefined(grants.get(lostTo)).name})`;
      context.warnings.push(collision(path(claim.label), name, rival));
    }
    const chosen = name === claim.configured;
    return { name, configured: chosen, usual: chosen && claim.end ? claim.label : undefined };
  };
  return {
    fields: new Map(fields.map((claim) => [claim.label, namingOf(claim)])),
    relations: new Map(relations.map((claim) => [assertDefined(claim.end), namingOf(claim)])),
  };
}

function isFieldName(name: string): boolean {
  return name !== '__proto__';
}

/** To the compiler, each `with: {}` would be asking for a relation named `constructor`. */
function isRelationName(name: string): boolean {
  return !(name in Object.prototype);
}
