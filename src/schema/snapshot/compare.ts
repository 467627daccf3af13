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

/**
 * A table or a type that one side lacks is one mismatch: its columns and indexes are not listed.
 *
 * @param scratch A database in which two spellings of SQL can be compared.
 */
export async function compareSnapshots(
  expected: Snapshot,
  actual: Snapshot,
  scratch: Connection,
): Promise<Mismatch[]> {
  const keys = [...new Set([...expected.keys(), ...actual.keys()])].filter(
    (key) => expected.get(key)?.fingerprint !== actual.get(key)?.fingerprint,
  );
  const mismatches: Mismatch[] = [];
  for (const key of keys.sort(compareText)) {
    const [wanted, found] = [expected.get(key), actual.get(key)];
    if (wanted && found) mismatches.push(...(await changesBetween(wanted, found, scratch)));
    else if (wanted) mismatches.push({ change: 'missing', object: wanted });
    else if (found) mismatches.push({ change: 'extra', object: found });
  }
  const wholes = new Set(
    mismatches
      .filter(({ change, object }) => change !== 'changed' && object.owner === null)
      .filter(({ object }) => object.kind !== 'schema')
      .map(({ object }) => `${object.schema}\0${object.name}`),
  );
  return mismatches.filter(
    ({ object: { schema, owner } }) => owner === null || !wholes.has(`${schema}\0${owner}`),
  );
}

async function changesBetween(
  wanted: SchemaObject,
  found: SchemaObject,
  scratch: Connection,
): Promise<Mismatch[]> {
  const [before, after] = [wanted.facts(), found.facts()];
  const changes: Mismatch[] = [];
  for (const fact of factNames(before, after)) {
    const [expected, actual] = [before[fact], after[fact]];
    if (factText(expected) === factText(actual)) continue;
    // A view that is made WITH NO DATA is meant to be refreshed later.
    if (fact === 'populated' && !expected) continue;
    if (expected && actual && (await areEquivalent(scratch, fact, [wanted, found]))) continue;
    changes.push({ change: 'changed', object: found, fact, expected, actual });
  }
  return changes;
}
