import { assertDefined } from '../../base/collections.js';
import { camelCase } from '../../base/words.js';
import { type CatalogTable, type CatalogType, keyOf } from '../../schema/schema.js';
import type { ForeignKeyEnd } from '../plan/foreign-keys.js';
import type { Naming } from '../plan/plan.js';
import { assignNames, type NameRequest } from './assign.js';
import { clash, collision, invalidName, type NamingContext, rememberedName } from './context.js';
import { relationCandidates } from './relations.js';

interface MemberNames {
  /** By column. */
  readonly fields: ReadonlyMap<string, Naming>;
  readonly relations: ReadonlyMap<ForeignKeyEnd, Naming>;
}

interface MemberRequest extends NameRequest {
  /** Its key in the `names` setting, without the table. */
  label: string;
  configured: string | undefined;
  readonly end: ForeignKeyEnd | undefined;
}

/** Fields and relations are keys of one object, so they are named together. Fields go first. */
export function nameMembers(
  table: CatalogTable,
  ends: readonly ForeignKeyEnd[],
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
    ({ name }): MemberRequest => ({
      label: name,
      configured: configured(name, isFieldName),
      remembered: ifUsable(rememberedName(remembered?.members.get(name)), isFieldName),
      candidates: [camelCase(name)],
      end: undefined,
    }),
  );
  const relations = ends.map((end): MemberRequest => {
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
  const requests = [...fields, ...relations];
  // In the `names` setting, a relation's key is its default name, so those are assigned first.
  const usual = assignNames(requests);
  for (const request of relations) {
    request.label = assertDefined(usual.get(request)).name;
    const meansColumn = fields.some((field) => field.label === request.label);
    if (!meansColumn) request.configured = configured(request.label, isRelationName);
  }

  const assigned = relations.some((request) => request.configured) ? assignNames(requests) : usual;
  const namingOf = (request: MemberRequest): Naming => {
    const { name, takenBy } = assertDefined(assigned.get(request));
    // A relation's other candidates are good names too, and need no warning.
    const isAcceptable = request.end && !request.configured && request.candidates.includes(name);
    if (takenBy && !isAcceptable) {
      const rival = takenBy.end
        ? `the relation ${path(takenBy.label)}`
        : `${path(takenBy.label)} (${assertDefined(assigned.get(takenBy)).name})`;
      context.warnings.push(collision(path(request.label), name, rival));
    }
    const chosen = name === request.configured;
    return { name, configured: chosen, usual: chosen && request.end ? request.label : undefined };
  };
  return {
    fields: new Map(fields.map((request) => [request.label, namingOf(request)])),
    relations: new Map(relations.map((request) => [assertDefined(request.end), namingOf(request)])),
  };
}

function isFieldName(name: string): boolean {
  return name !== '__proto__';
}

/** Every object inherits `constructor`, so the compiler would find such a relation in `with: {}`. */
function isRelationName(name: string): boolean {
  return !(name in Object.prototype);
}

/**
 * Warns of composite fields whose names clash. They can't be configured, since a query without
 * generated code must give them the same keys.
 */
export function fieldCollisions(source: CatalogType): string[] {
  if (source.type.kind !== 'composite') return [];
  const names = new Map(source.type.fields.map(([key, , name = key]) => [key, name]));
  const path = (name: string | undefined) => `${keyOf(source)}.${name}`;
  return [...names].flatMap(([key, name]) => {
    const usual = camelCase(name);
    if (key === usual) return [];
    const rival = `${path(names.get(usual))} (${usual})`;
    return `${clash(path(name), key, rival)} Rename one of them in a migration.`;
  });
}
