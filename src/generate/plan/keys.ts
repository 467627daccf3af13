import { memoize } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import { keyOf } from '../../schema/schema.js';
import { baseOf, castName, representationOf } from '../../values/sql-type.js';
import { type FieldPlan, fieldOf, type TablePlan } from './plan.js';

/** A table's primary key, if it is one column of a type that can be branded. */
export function brandedKeyOf({ primaryKey }: TablePlan): FieldPlan | undefined {
  const field = primaryKey.length === 1 ? primaryKey[0] : undefined;
  return field && takesBrand(field) ? field : undefined;
}

/** Whether a field is its table's primary key and has that table's own brand, not a referenced table's. */
export function isOwnKey(field: FieldPlan, table: TablePlan): boolean {
  return field.brands.includes(table) && field === brandedKeyOf(table);
}

function takesBrand({ type, codec }: FieldPlan): boolean {
  const base = baseOf(type);
  if (codec) return false;
  return typeof base === 'string'
    ? !['json', 'bytes', 'boolean'].includes(representationOf(base))
    : base.kind === 'int8';
}

/** Gives each foreign key the type of what it refers to: its codec, or else its brand. */
export function inheritKeyTypes(tables: readonly TablePlan[]): void {
  const targets = targetsAmong(tables);
  /** The field itself, then every field that it refers to through foreign keys, the nearest first. */
  const reachedFrom = memoize((start: FieldPlan) => {
    const seen = new Set([start]);
    for (const field of seen) for (const target of targets.get(field) ?? []) seen.add(target);
    return [...seen];
  });
  const foreignKeys = [...targets.keys()];
  const codecs = foreignKeys.map(
    (field) =>
      reachedFrom(field).find(({ codec, type }) => codec && castName(type) === castName(field.type))
        ?.codec,
  );
  for (const [index, field] of foreignKeys.entries()) field.codec = codecs[index];

  const owners = new Map(tables.map((table) => [brandedKeyOf(table), table]));
  const keysReachedFrom = (field: FieldPlan) => reachedFrom(field).filter((key) => owners.has(key));
  /** A root key refers to no other key. In a cycle of keys, the first by table name is the root. */
  const isRoot = (key: FieldPlan) =>
    keysReachedFrom(key).every(
      (other) =>
        reachedFrom(other).includes(key) &&
        compareText(owners.get(key)?.key ?? '', owners.get(other)?.key ?? '') <= 0,
    );
  const keys = tables.flatMap((table) => brandedKeyOf(table) ?? []);
  for (const field of [...keys, ...foreignKeys.filter(takesBrand)]) {
    field.brands = keysReachedFrom(field)
      .filter(isRoot)
      .flatMap((key) => owners.get(key) ?? [])
      .sort((a, b) => compareText(a.name, b.name));
  }
}

/** For each field of a foreign key, the fields that it refers to. */
function targetsAmong(tables: readonly TablePlan[]): Map<FieldPlan, FieldPlan[]> {
  const byKey = new Map(tables.map((table) => [table.key, table]));
  const targets = new Map<FieldPlan, FieldPlan[]>();
  for (const table of tables) {
    for (const { columns, references } of table.source.constraints) {
      const other = references && byKey.get(keyOf(references));
      if (!other) continue;
      for (const [index, column] of columns.entries()) {
        const [here, there] = [fieldOf(table, column), fieldOf(other, references.columns[index])];
        if (here && there) targets.set(here, [...(targets.get(here) ?? []), there]);
      }
    }
  }
  return targets;
}
