// N_name.sql: the whole file is the up script. Several tools build on this.

import { memoize } from '../../base/collections.js';
import type { Layout } from '../../project/layouts.js';
import { type Entry, type Listing, wholeFile } from '../files/entries.js';
import { ambiguouslyOrderedPair } from '../files/order.js';
import { type Markers, sectionsOf, textOf } from '../files/sections.js';
import type { Format, MigrationDraft, ParsedEntry, Part } from './format.js';

/** Captures a version and a name. */
export const numberedFile = /^(\d+)(?:[_-](.*))?\.sql$/is;

/** The names of golang-migrate's files, which are never plain. */
export const hasDirection = /\.(up|down)\.sql$/i;

export function readPlainFile(
  entry: Entry,
  layout: Layout,
  pattern = numberedFile,
): Part | undefined {
  const [, version, name = ''] = pattern.exec(entry.name) ?? [];
  if (!version || entry.isFolder || hasDirection.test(entry.name)) return undefined;
  return { layout, version, name, up: wholeFile(entry) };
}

/** A numbered file with both directions in it. Undefined if it lacks these markers. */
export function readMarkedFile(
  entry: Entry,
  layout: Layout,
  markers: Markers,
  pattern = numberedFile,
): Part | undefined {
  const part = readPlainFile(entry, layout, pattern);
  const sections = part && sectionsOf(entry.file, textOf(entry), markers);
  return sections && { ...part, ...sections };
}

/** For a layout that has both directions in one file. */
export function withMarkers(markers: Markers): Pick<Format, 'markers' | 'scaffold'> {
  const scaffold = ({ version, name, up, down }: MigrationDraft) => ({
    files: { [`${version}_${name}.sql`]: `${markers.up}\n${up}\n${markers.down}\n${down}` },
  });
  return { markers, scaffold };
}

const byName = memoize(({ entries }: Listing) => new Map(entries.map((each) => [each.name, each])));

/** For tools that have no downs: poi takes X.down.sql as the down of X.sql. */
export function withDownFiles(read: Format['read']): Format['read'] {
  return (entry, listing): ParsedEntry | undefined => {
    const upFile = byName(listing).get(entry.name.replace(/\.down\.sql$/i, '.sql'));
    if (!upFile || upFile.name === entry.name) return read(entry, listing);
    const up = read(upFile, listing);
    if (typeof up !== 'object' || 'stray' in up) return up;
    return { ...up, up: undefined, down: wholeFile(entry) };
  };
}

/** The name that `withDownFiles` reads. */
export function downFileBeside(entry: string): string {
  return entry.replace(/\.sql$/i, '.down.sql');
}

export const plain = {
  // Beside anything else with a number, a plain file may be a misnamed down or a leftover.
  claims({ entries }, recognized) {
    const numbered = entries.filter(({ name }) => /^\d/.test(name));
    return (
      recognized.size === 0 &&
      numbered.some((entry) => readPlainFile(entry, 'plain')) &&
      numbered.every(({ name, isFolder }) => !isFolder && numberedFile.test(name))
    );
  },

  read: withDownFiles((entry) => readPlainFile(entry, 'plain')),

  orderWarning(migrations) {
    // The order is doubtful only for dates of different lengths. Short versions are clearly numbers.
    const [first, second] =
      ambiguouslyOrderedPair(migrations.filter(({ version }) => version.length >= 8)) ?? [];
    return (
      first &&
      `${first.up.file} runs after ${second?.up.file}, since its number is greater. Some tools go by the names. Set "layout" in poi.config.json to your tool, or to "plain" for this order.`
    );
  },

  // These tools would run a down file as a migration.
  scaffold: ({ version, name, up }: MigrationDraft) => ({
    files: { [`${version}_${name}.sql`]: up },
  }),

  histories: [],
} satisfies Format;
