import { assertDefined } from '../../base/collections.js';
import type { Manifest, ManifestEntry, ManifestObject } from '../plan/manifest.js';
import type { FieldPlan, GenerationPlan, TablePlan, TypePlan } from '../plan/plan.js';
import { quoted } from './code.js';
import type { TypePrinter } from './type-printer.js';

/** The names and types of this generation, for the next one to keep and to compare with. */
export function manifestOf(
  { tables, types, lenses }: GenerationPlan,
  printer: TypePrinter,
): Manifest {
  const lensNames = new Map(lenses.map(({ key, name }) => [key, name]));
  return {
    tables: new Map(tables.map((table) => [table.key, tableEntry(table, lensNames, printer)])),
    types: new Map(types.map((type) => [type.key, typeEntry(type, printer)])),
  };
}

function tableEntry(
  table: TablePlan,
  lensNames: ReadonlyMap<string, string>,
  printer: TypePrinter,
): ManifestObject {
  const fieldEntry = (field: FieldPlan): ManifestEntry => {
    const { key, codec, nullable, configured } = field;
    const lens = assertDefined(lensNames.get(key));
    // A codec's local name depends on the other codecs of its file.
    const type = codec
      ? `Decoded<typeof ${codec.exportName}>`
      : unqualified(printer.field(field, table).join(' | '));
    return {
      name: key,
      type: nullable ? `${type} | null` : type,
      configured,
      lens: lens === key ? undefined : lens,
    };
  };
  return {
    name: table.name,
    configured: table.configured,
    members: new Map(table.fields.map((field) => [field.column, fieldEntry(field)])),
    relations: new Map(
      table.relations.map(({ identity, name, configured, usual }) => [
        identity,
        { name, configured, usual },
      ]),
    ),
  };
}

function typeEntry(
  { name, configured, source: { type } }: TypePlan,
  printer: TypePrinter,
): ManifestObject {
  const members = new Map<string, ManifestEntry>();
  const object = { name, configured, members, relations: new Map() };
  if (type.kind === 'domain') return { ...object, type: unqualified(printer.type(type.of)) };
  if (type.kind === 'enum') {
    for (const label of type.labels) members.set(label, { name: quoted(label) });
  } else {
    for (const [key, field] of type.fields)
      members.set(key, { name: key, type: unqualified(printer.type(field)) });
  }
  return object;
}

function unqualified(type: string): string {
  return type.replace(/\bpoi\.(?=Json|Key<|Range<)/g, '');
}
