import { compareText } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';
import { areEquivalent } from './equivalence.js';
import { type FactName, type FactValue, factNames, factText } from './facts.js';
import type { SchemaObject, Snapshot } from './snapshot.js';

/** One way in which a schema is not as it should be. */
export type Mismatch =
  | { readonly change: 'missing' | 'extra'; readonly object: SchemaObject }
  | {
      readonly change: 'changed';
      readonly object: SchemaObject;
      readonly fact: FactName;
      readonly expected: FactValue;
      readonly actual: FactValue;
    };

interface CompareOptions {
  /** Whether the order of a table's columns counts. That of a composite type's always does. */
  readonly columnOrder?: boolean;
}

/**
 * A table or a type that one side lacks is one mismatch: its columns and indexes are not listed.
 *
 * @param scratch A database in which two spellings of SQL can be compared.
 */
export async function compareSnapshots(
  expected: Snapshot,
  actual: Snapshot,
  scratch: Connection,
  options: CompareOptions = {},
): Promise<Mismatch[]> {
  const keys = [...new Set([...expected.keys(), ...actual.keys()])].filter(
    (key) => expected.get(key)?.fingerprint !== actual.get(key)?.fingerprint,
  );
  const mismatches: Mismatch[] = [];
  for (const key of keys.sort(compareText)) {
    const [wanted, found] = [expected.get(key), actual.get(key)];
    if (wanted && found)
      mismatches.push(...(await changesBetween(wanted, found, scratch, options)));
    else if (wanted) mismatches.push({ change: 'missing', object: wanted });
    else if (found) mismatches.push({ change: 'extra', object: found });
  }
  return withoutParts(mismatches);
}

/** The kinds of object that have columns or constraints. */
const hasParts = /^(table|partition|foreign table|view|materialized view|domain|type)$/;

function withoutParts(mismatches: readonly Mismatch[]): Mismatch[] {
  const absent = mismatches.flatMap(({ change, object }) => (change === 'changed' ? [] : [object]));
  const namesOf = (kinds: RegExp, separator: string) =>
    new Set(
      absent
        .filter(({ kind }) => kinds.test(kind))
        .map(({ schema, name }) => schema + separator + name),
    );
  const wholes = namesOf(hasParts, '\0');
  const indexes = namesOf(/^(index|constraint)$/, '.');
  return mismatches.filter(({ change, object }) => {
    const { kind, schema, owner } = object;
    // Both sides have this sequence, though only one has the table that owns it.
    if (kind === 'sequence' && change === 'changed') return true;
    if (kind === 'index' && change !== 'changed' && indexes.has(object.facts().parent ?? ''))
      return false;
    return owner === null || !wholes.has(`${schema}\0${owner}`);
  });
}

/** Of the names that both lists have. One that a list lacks is a mismatch of its own. */
function inSameOrder(first: readonly string[] = [], second: readonly string[] = []): boolean {
  const shared = second.filter((name) => first.includes(name));
  return first
    .filter((name) => second.includes(name))
    .every((name, place) => name === shared[place]);
}

async function changesBetween(
  wanted: SchemaObject,
  found: SchemaObject,
  scratch: Connection,
  { columnOrder = false }: CompareOptions,
): Promise<Mismatch[]> {
  const [before, after] = [wanted.facts(), found.facts()];
  const changes: Mismatch[] = [];
  for (const fact of factNames(before, after)) {
    const [expected, actual] = [before[fact], after[fact]];
    if (factText(expected) === factText(actual)) continue;
    if (fact === 'columnOrder') {
      const matters = columnOrder || found.kind === 'type';
      if (!matters || inSameOrder(before.columnOrder, after.columnOrder)) continue;
    }
    // A table's sequence has the table's owner, which is a mismatch of its own.
    if (fact === 'ownerRole' && found.kind === 'sequence' && wanted.owner && found.owner) continue;
    // A view that is made WITH NO DATA is meant to be refreshed later.
    if (fact === 'populated' && !expected) continue;
    if (expected && actual && (await areEquivalent(scratch, fact, [wanted, found]))) continue;
    changes.push({ change: 'changed', object: found, fact, expected, actual });
  }
  return changes;
}
