// What a host provides is no drift. The platform file only resembles it, and the host may add to it.
import { factNames, factText, type ObjectFacts } from '../../schema/snapshot/facts.js';
import type { SchemaObject, Snapshot } from '../../schema/snapshot/snapshot.js';

interface Snapshots {
  /** The scratch database as it was created. */
  readonly blank: Snapshot;
  /** With the platform file loaded. */
  readonly provided: Snapshot;
  /** After the migrations. */
  readonly expected: Snapshot;
  readonly actual: Snapshot;
}

/** The two sides to compare. What migrations have done to the host's objects is still in them. */
export function withoutPlatform(snapshots: Snapshots): { expected: Snapshot; actual: Snapshot } {
  const { blank, provided } = snapshots;
  const expected = new Map(snapshots.expected);
  const actual = new Map(snapshots.actual);
  const isHostAddition = hostAdditionMatcher(snapshots);
  for (const [key, found] of actual)
    if (!expected.has(key) && !provided.has(key) && isHostAddition(found)) actual.delete(key);

  for (const [key, made] of provided) {
    const [original, wanted, found] = [blank.get(key), expected.get(key), actual.get(key)];
    if (!wanted) continue;
    if (found) actual.set(key, { ...found, facts: () => ownFacts(original, made, wanted, found) });
    else if (!original && wanted.fingerprint === made.fingerprint) expected.delete(key);
  }
  return { expected, actual };
}

/** The live object's facts, with the expected value for each that only the platform has set. */
function ownFacts(
  original: SchemaObject | undefined,
  ...objects: [made: SchemaObject, wanted: SchemaObject, found: SchemaObject]
): ObjectFacts {
  const before = original?.facts();
  const [made, wanted, found] = [objects[0].facts(), objects[1].facts(), objects[2].facts()];
  const entries = factNames(wanted, found).map((fact) => {
    const provided = factText(made[fact]);
    const isHosts =
      provided === factText(wanted[fact]) && (!before || factText(before[fact]) !== provided);
    return [fact, (isHosts ? wanted : found)[fact]];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** For an object that only the live database has. */
function hostAdditionMatcher({
  blank,
  provided,
  expected,
}: Snapshots): (object: SchemaObject) => boolean {
  const addedTo = (earlier: Snapshot, later: Snapshot) =>
    [...later].flatMap(([key, object]) => (earlier.has(key) ? [] : [object]));
  const wholesAmong = (objects: readonly SchemaObject[]) =>
    new Set(objects.filter(({ owner }) => !owner).map(({ schema, name }) => `${schema}\0${name}`));
  const made = addedTo(blank, provided);
  const hostSchemas = new Set(made.filter(({ kind }) => kind === 'schema').map(({ name }) => name));
  const hostTables = wholesAmong(made);
  const ownTables = wholesAmong(addedTo(provided, expected));
  const isHostFunction = (name = '') =>
    hostSchemas.has(/^("?)(.+?)\1\./.exec(name)?.[2]?.replaceAll('""', '"') ?? '');

  return (object) => {
    const { kind, schema, owner } = object;
    if (kind === 'extension') return hostSchemas.has(object.facts().schema ?? '');
    if (kind === 'event trigger') return isHostFunction(object.facts().function);
    // Hosts publish tables for their own services. One of the project's tables in it still counts.
    if (kind === 'publication' && owner === null) return made.length > 0;
    const table = `${schema}\0${owner}`;
    if (ownTables.has(table)) return false;
    if (!hostTables.has(table)) return hostSchemas.has(schema ?? '');
    // These two are how a project hooks into the host's tables, and are often made in a dashboard.
    if (kind === 'policy') return false;
    if (kind !== 'trigger') return true;
    return isHostFunction(object.facts().definition?.split(' EXECUTE FUNCTION ')[1]);
  };
}
