// All the tools that poi knows, and how it tells whose a folder is.
import { memoize } from '../../base/collections.js';
import type { Layout } from '../../project/layouts.js';
import type { Entry, Listing } from '../files/entries.js';
import type { Migration } from '../files/migration.js';
import { byNumber, byVersionText, type SortKey } from '../files/order.js';
import { atlas } from './atlas.js';
import { dbmate, readDbmateFile } from './dbmate.js';
import { diesel } from './diesel.js';
import { drizzle } from './drizzle.js';
import { flyway } from './flyway.js';
import type { Format, Part } from './format.js';
import { golangMigrate } from './golang-migrate.js';
import { goose } from './goose.js';
import { graphileMigrate } from './graphile-migrate.js';
import { hasura } from './hasura.js';
import type { HistoryFormat } from './history-format.js';
import { knexHistory } from './knex.js';
import { nodePgMigrate, readNodePgMigrateFile } from './node-pg-migrate.js';
import { plain } from './plain.js';
import { postgrator } from './postgrator.js';
import { prisma } from './prisma.js';
import { sqlx } from './sqlx.js';
import { supabase } from './supabase.js';

/** In order of detection: the first format that claims a folder is used. */
export const formats: Readonly<Record<Layout, Format>> = {
  drizzle,
  'graphile-migrate': graphileMigrate,
  hasura,
  atlas,
  supabase,
  postgrator,
  'node-pg-migrate': nodePgMigrate,
  dbmate,
  plain,
  sqlx,
  'golang-migrate': golangMigrate,
  goose,
  prisma,
  diesel,
  flyway,
};

const layouts = Object.keys(formats) as Layout[];

export const historyFormats: readonly (HistoryFormat & { readonly layout?: Layout })[] = [
  ...layouts.flatMap((layout) => formats[layout].histories.map((each) => ({ ...each, layout }))),
  knexHistory,
];

/** An entry whose own name or markers tell its layout. A folder may mix these. */
const readRecognized = memoize(
  (entry: Entry): Part | null =>
    golangMigrate.read(entry) ??
    flyway.read(entry) ??
    prisma.read(entry) ??
    diesel.read(entry) ??
    readDbmateFile(entry) ??
    goose.read(entry) ??
    readNodePgMigrateFile(entry) ??
    null,
);

export function readerOf(top: Listing, named: Layout | undefined) {
  const layout = named ?? detectLayout(top);
  const format = layout && formats[layout];
  const listing = { ...top, entries: format?.entries?.(top) ?? top.entries };
  const read = (entry: Entry) => {
    const recognized = () => readRecognized(entry) ?? undefined;
    // These layouts accept any numbered file. One with another tool's markers must be read by them, or
    // its down section would run as up.
    if (layout === 'plain' || layout === 'node-pg-migrate') {
      const part = recognized();
      if (part?.up && part.layout !== layout) return part;
    }
    return format?.read(entry, listing) ?? recognized();
  };
  return { layout, listing, read };
}

function detectLayout(listing: Listing): Layout | undefined {
  const parts = listing.entries.map(readRecognized);
  const recognized = new Set(parts.flatMap((part) => (part?.up ? part.layout : [])));
  return layouts.find((layout) => formats[layout].claims?.(listing, recognized));
}

interface Ordered extends Listing {
  readonly layout: Layout | undefined;
  readonly migrations: readonly Pick<Migration, 'version' | 'entry' | 'layout'>[];
}

export function sortKeyOf(folder: Ordered, named: Layout | undefined): SortKey {
  // Prisma's and Diesel's versions are not numbers, so text order applies even in a mixed folder.
  if (folder.migrations.some(({ layout }) => layout === 'prisma' || layout === 'diesel'))
    return byVersionText;
  return (folder.layout && formats[folder.layout].order?.(folder, named !== undefined)) ?? byNumber;
}

/** A tool's comment counts in every layout, since several tools can read the same files. */
export function asksForNoTransaction(preamble: string): boolean {
  return layouts.some((layout) => formats[layout].noTransaction?.test(preamble));
}
