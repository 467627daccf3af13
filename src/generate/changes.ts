import type { Manifest, Remembered, RememberedObject } from './manifest.js';

/** What a program sees differently after a generation, a line for each type: `User: + phone, - fax`. */
export function describeChanges(before: Manifest, after: Manifest): string[] {
  const objectsOf = ({ tables, types }: Manifest) =>
    byName([...tables.values(), ...types.values()]);
  const [old, now] = [objectsOf(before), objectsOf(after)];
  return [
    ...[...now].flatMap(([name, object]) => {
      const earlier = old.get(name);
      if (!earlier) return [`+ ${name}`];
      const changes = memberChanges(earlier, object);
      return changes.length > 0 ? [`${name}: ${changes.join(', ')}`] : [];
    }),
    ...[...old.keys()].filter((name) => !now.has(name)).map((name) => `- ${name}`),
  ];
}

function memberChanges(before: RememberedObject, after: RememberedObject): string[] {
  const [old, now] = [byName(before.members.values()), byName(after.members.values())];
  const changed = [...now].filter(
    ([name, { type }]) => old.has(name) && old.get(name)?.type !== type,
  );
  return [
    ...[...now.keys()].filter((name) => !old.has(name)).map((name) => `+ ${name}`),
    ...[...old.keys()].filter((name) => !now.has(name)).map((name) => `- ${name}`),
    ...changed.map(([name, { type }]) => `~ ${name} (was ${old.get(name)?.type}, now ${type})`),
  ];
}

function byName<T extends Remembered>(entries: Iterable<T>): Map<string, T> {
  return new Map(Array.from(entries, (entry) => [entry.name, entry]));
}
