// 0.x: TAG.sql, run in the order of meta/_journal.json. 1.0: TIME_name/migration.sql, as Prisma's.
import { hash } from 'node:crypto';
import { isRecord, memoize } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { listed } from '../../base/words.js';
import { parseJson } from '../../project/json-file.js';
import { readText } from '../../project/text-file.js';
import { findFile, type Listing, listEntries, wholeFile } from '../files/entries.js';
import type { Migration, MigrationScript } from '../files/migration.js';
import { byVersionText, padNumbers } from '../files/order.js';
import { nextVersion } from '../scaffold/versions.js';
import { downFileInside } from './diesel.js';
import { areAll, type Format } from './format.js';
import { cannotAdopt } from './history-format.js';
import { downFileBeside, withDownFiles } from './plain.js';
import { prisma } from './prisma.js';
import type { Folder } from './read-folder.js';

const journalFile = 'meta/_journal.json';

interface JournalEntry {
  readonly idx?: number;
  readonly version?: string;
  /** In milliseconds. The history table knows a migration by this. */
  readonly when: number;
  readonly tag: string;
}

interface Journal {
  readonly json: { readonly version?: string; readonly entries: readonly JournalEntry[] };
  /** Each tag's place in it. */
  readonly places: ReadonlyMap<string, number>;
}

/** Null for a folder of 1.0, which has none. */
const journalOf = memoize((listing: Listing): Journal | null => {
  const file = `${listing.file}/${journalFile}`;
  const invalid = (fault: string) =>
    new PoiError(
      'migration_invalid',
      `${file} ${fault}, so poi can't tell which of Drizzle's files to run.\nRestore what is missing, or correct the journal.`,
    );
  const found = findFile(listing, journalFile);
  if (!found) {
    if (hasSnapshots(listing)) throw invalid('is missing');
    return null;
  }
  const json = parseJson(readText(found.path, file), file);
  if (!isRecord(json) || !Array.isArray(json.entries)) throw invalid('has no list of "entries"');

  const files = new Set(listing.entries.map(({ name }) => name));
  const places = new Map<string, number>();
  for (const entry of json.entries as unknown[]) {
    if (!isRecord(entry) || typeof entry.tag !== 'string' || typeof entry.when !== 'number')
      throw invalid(`lacks a "tag" or a "when" in entry ${places.size + 1}`);
    if (places.has(entry.tag)) throw invalid(`lists ${entry.tag} twice`);
    if (!files.has(`${entry.tag}.sql`)) throw invalid(`lists ${entry.tag}, which has no file`);
    places.set(entry.tag, places.size);
  }
  return { json: { ...json, entries: json.entries }, places };
});

function hasSnapshots({ entries }: Listing): boolean {
  const meta = entries.find(({ name, isFolder }) => isFolder && name === 'meta');
  return (
    meta !== undefined && listEntries(meta).some(({ name }) => name.endsWith('_snapshot.json'))
  );
}

/** A breakpoint ends a statement even where no semicolon does, and SQL may follow it on its line. */
function withBreakpoints(script: MigrationScript): MigrationScript {
  const breakpoint = /--> statement-breakpoint/g;
  const end = (marker: string, at: number, text: string) =>
    text.charAt(at - (text[at - 1] === '\n' ? 2 : 1)) === ';' && text[at + marker.length] === '\n'
      ? marker
      : ';'.padEnd(marker.length);
  return {
    ...script,
    *read() {
      for (const piece of script.read()) yield piece.replace(breakpoint, end);
    },
    get sections() {
      return [...script.read()];
    },
  };
}

/** Assumes Drizzle 0.x, unless the folder has the layout of 1.0. */
function usesJournal(folder: Folder): boolean {
  return journalOf(folder) !== null || folder.migrations.length === 0;
}

/** The hashes and the time by which a row of Drizzle's history can identify a migration. */
function identifiersOf({ version, up }: Migration, journal: Journal | null) {
  const text = [...(up.sections ?? up.read())].join('');
  const stamp = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?!\d).*/s;
  const when = journal?.json.entries[journal.places.get(version) ?? -1]?.when;
  const second = stamp.test(version)
    ? Date.parse(version.replace(stamp, '$1-$2-$3T$4:$5:$6Z'))
    : NaN;
  return {
    version,
    // The file may have been checked out on Windows when it was applied.
    hashes: [text, text.replaceAll('\n', '\r\n')].map((each) => hash('sha256', each)),
    // 1.0 keeps the time only in the name, to the second.
    isAt: (time: number) => (when === undefined ? time - (time % 1000) === second : time === when),
  };
}

export const drizzle: Format = {
  claims: (listing, recognized) =>
    recognized.size === 0
      ? findFile(listing, journalFile) !== undefined || hasSnapshots(listing)
      : areAll('prisma', recognized) &&
        !findFile(listing, 'migration_lock.toml') &&
        !findFile(listing, 'meta') &&
        listing.entries.some((entry) => findFile(entry, 'snapshot.json')),

  read: withDownFiles((entry, listing) => {
    const journal = journalOf(listing);
    if (!journal) {
      const part = prisma.read(entry);
      return part?.up && { ...part, layout: 'drizzle', up: withBreakpoints(part.up) };
    }
    if (entry.name === 'meta') return 'ignored';
    if (!entry.name.endsWith('.sql') && !prisma.read(entry))
      // `drizzle-kit pull` writes these.
      return /^(schema|relations)\.ts$/.test(entry.name) ? 'ignored' : undefined;
    // The whole tag is the version, since merged branches often share a number.
    const version = entry.name.replace(/\.sql$/, '');
    if (!journal.places.has(version)) return { stray: `it is not in ${journalFile}.` };
    const name = version.split('_').slice(1).join('_');
    return { layout: 'drizzle', version, name, up: withBreakpoints(wholeFile(entry)) };
  }),

  order(folder) {
    const journal = journalOf(folder);
    if (!journal) return byVersionText;
    return ({ version }) => padNumbers(String(journal.places.get(version) ?? journal.places.size));
  },

  // It runs only what its journal lists, or a folder's migration.sql.
  downFile: (entry) => (entry.endsWith('.sql') ? downFileBeside : downFileInside)(entry),

  nextVersion(last, now, folder) {
    if (!usesJournal(folder)) return prisma.nextVersion(last, now);
    return last ? nextVersion(last, now) : '0000';
  },

  scaffold({ version: prefix, name, up, folder, replacing }) {
    const tag = `${prefix}_${name}`;
    if (!usesJournal(folder)) return { version: tag, files: { [`${tag}/migration.sql`]: up } };
    const json = journalOf(folder)?.json ?? { version: '7', dialect: 'postgresql', entries: [] };
    const last = json.entries.at(-1);
    const entry = {
      idx: (last?.idx ?? json.entries.length - 1) + 1,
      version: last?.version ?? json.version,
      // Drizzle skips an entry that is not later than all that it has applied.
      when: Math.max(Date.now(), ...json.entries.map(({ when }) => when + 1)),
      tag,
      breakpoints: true,
    };
    const entries = replacing
      ? json.entries
          .slice(replacing.length - 1)
          .map((each, at) => (at === 0 ? { ...each, tag } : each))
      : [...json.entries, entry];
    const journal = JSON.stringify({ ...json, entries }, null, 2);
    return { version: tag, files: { [`${tag}.sql`]: up }, updated: { [journalFile]: journal } };
  },

  histories: [
    {
      tool: 'Drizzle',
      table: '__drizzle_migrations',
      columns: ['hash', 'created_at', 'id'],
      otherColumns: ['name', 'applied_at', 'version'],
      // Only 1.0 has the name.
      select: "hash, created_at, pg_catalog.to_jsonb(history) ->> 'name'",
      orderBy: 'id',
      applied(rows, folder) {
        const journal = folder.layout === 'drizzle' ? journalOf(folder) : null;
        const files = folder.migrations.map((migration) => identifiersOf(migration, journal));
        return rows.map(([recorded, time, name]) => {
          if (name && !journal) return name;
          // A file may have been edited since, or its time changed to settle a merge.
          const byHash = files.filter(({ hashes }) => hashes.includes(recorded ?? ''));
          const byTime = files.filter(({ isAt }) => isAt(Number(time)));
          const byBoth = byHash.filter((file) => byTime.includes(file));
          const versions = (byBoth.length > 0 ? byBoth : [...byHash, ...byTime]).map(
            ({ version }) => version,
          );
          if (versions.length < 2) return versions[0] ?? time ?? recorded ?? '';
          throw cannotAdopt(
            `Drizzle's row with created_at ${time} could stand for ${listed(versions, 'or')}.`,
          );
        });
      },
    },
  ],
};
