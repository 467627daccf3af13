import type { Manifest, ManifestEntry, ManifestObject } from './plan/manifest.js';

/** What a program sees differently after a generation, a line for each type: `User: + phone, - fax`. */
export function describeChanges(before: Manifest, after: Manifest): string[] {
  const objectsOf = ({ tables, types }: Manifest) =>
    byName([...tables.values(), ...types.values()]);
  const [old, now] = [objectsOf(before), objectsOf(after)];
  return [
    ...[...now].flatMap(([name, object]) => {
      const earlier = old.get(name);
      if (!earlier) return [`+ ${name}`];
      if (earlier.type && object.type && earlier.type !== object.type)
        return [retyped(earlier, object)];
      const changes = memberChanges(earlier, object);
      return changes.length > 0 ? [`${name}: ${changes.join(', ')}`] : [];
    }),
    ...[...old.keys()].filter((name) => !now.has(name)).map((name) => `- ${name}`),
  ];
}

function memberChanges(before: ManifestObject, after: ManifestObject): string[] {
  const [old, now] = [byName(before.members.values()), byName(after.members.values())];
  const changed = [...now.values()].flatMap((member) => {
    const earlier = old.get(member.name);
    return earlier && earlier.type !== member.type ? [retyped(earlier, member)] : [];
  });
  return [
    ...[...now.keys()].filter((name) => !old.has(name)).map((name) => `+ ${name}`),
    ...[...old.keys()].filter((name) => !now.has(name)).map((name) => `- ${name}`),
    ...changed,
  ];
}

function retyped(before: ManifestEntry, after: ManifestEntry): string {
  return `~ ${after.name} (was ${before.type}, now ${after.type})`;
}

function byName<T extends ManifestEntry>(entries: Iterable<T>): Map<string, T> {
  return new Map(Array.from(entries, (entry) => [entry.name, entry]));
}
