import { compareText } from '../base/words.js';
import { keyOf } from '../catalog/schema.js';
import { baseOf, representationOf } from '../values/sql-type.js';
import type { FieldPlan, TablePlan } from './blueprint.js';

/** The one field that is a table's key, if a brand can be put on it. */
export function brandedKeyOf({ primaryKey }: TablePlan): FieldPlan | undefined {
  return primaryKey.length === 1 ? primaryKey.find(takesBrand) : undefined;
}

function takesBrand({ type, codec }: FieldPlan): boolean {
  const base = baseOf(type);
  if (codec) return false;
  return typeof base === 'string'
    ? !['json', 'bytes', 'boolean'].includes(representationOf(base))
    : base.kind === 'int8';
}

/** Gives each field the brands of the keys at which its foreign keys finally end. */
export function assignBrands(tables: readonly TablePlan[]): void {
  const targets = foreignTargets(tables);
  const owners = new Map(
    tables.flatMap((table) =>
      [brandedKeyOf(table) ?? []].flat().map((field) => [field, table] as const),
    ),
  );

  const reached = new Map<FieldPlan, FieldPlan[]>();
  const keysReachedFrom = (start: FieldPlan): FieldPlan[] => {
    const known = reached.get(start);
    if (known) return known;
    const seen = new Set([start]);
    for (const field of seen) for (const target of targets.get(field) ?? []) seen.add(target);
    const keys = [...seen].filter((field) => owners.has(field));
    reached.set(start, keys);
    return keys;
  };

  /** A key is a root if it leads nowhere but back to itself. Of a ring of keys, the first by name is. */
  const isRoot = (key: FieldPlan) =>
    keysReachedFrom(key).every(
      (other) =>
        keysReachedFrom(other).includes(key) &&
        compareText(owners.get(key)?.key ?? '', owners.get(other)?.key ?? '') <= 0,
    );

  for (const field of tables.flatMap(({ fields }) => fields).filter(takesBrand)) {
    const roots = keysReachedFrom(field)
      .filter(isRoot)
      .flatMap((key) => owners.get(key) ?? []);
    field.brands = roots.sort((a, b) => compareText(a.name, b.name));
  }
}

function foreignTargets(tables: readonly TablePlan[]): Map<FieldPlan, FieldPlan[]> {
  const byKey = new Map(tables.map((table) => [table.key, table]));
  const targets = new Map<FieldPlan, FieldPlan[]>();
  for (const table of tables) {
    for (const { columns, references } of table.source.constraints) {
      const other = references && byKey.get(keyOf(references));
      for (const [index, column] of columns.entries()) {
        const here = table.fields.find((field) => field.column === column);
        const there = other?.fields.find((field) => field.column === references?.columns[index]);
        if (here && there) targets.set(here, [...(targets.get(here) ?? []), there]);
      }
    }
  }
  return targets;
}
