import type { Entry } from '../files/entries.js';
import type { Migration } from '../files/migration.js';
import { ambiguouslyOrderedPair, byFileName, byNumber } from '../files/order.js';
import type { Markers } from '../files/sections.js';
import { areAll, type Format, type Part } from './format.js';
import { cannotAdopt, firstColumn } from './history-format.js';
import { numberedFile, readMarkedFile, withMarkers } from './plain.js';

const markers: Markers = {
  up: '-- migrate:up',
  down: '-- migrate:down',
  pattern: /^[ \t]*--[ \t]*migrate:(up|down)\b(.*)$/i,
  noTransaction: (options) => options.some((text) => /\btransaction:false\b/.test(text)),
  downSection: (text, stepwise) =>
    `-- migrate:down${stepwise ? ' transaction:false' : ''}\n${text}`,
};

/** dbmate takes anything after the number, as in 001.create.sql. */
const anyName = /^(\d+)[._-]?(.*)\.sql$/is;

export function readDbmateFile(entry: Entry, pattern = numberedFile): Part | undefined {
  return readMarkedFile(entry, 'dbmate', markers, pattern);
}

/**
 * Whether the versions count on into another digit, as 8, 9, 10 do. `poi migrate new` writes such
 * versions, and dbmate would run them out of the order in which they were written.
 */
function isSequential(migrations: readonly Pick<Migration, 'version'>[]): boolean {
  const versions = new Set(migrations.map(({ version }) => version));
  return [...versions].some(
    (version) =>
      /^9+$/.test(version) &&
      [-1n, 1n].every((step) => versions.has(String(BigInt(version) + step))),
  );
}

export const dbmate: Format = {
  claims: ({ entries }, recognized) =>
    areAll('dbmate', recognized) ||
    (recognized.size === 0 && entries.some((entry) => readDbmateFile(entry, anyName))),

  read: (entry) => readDbmateFile(entry, anyName),

  order: ({ migrations }, named) => (!named && isSequential(migrations) ? byNumber : byFileName),

  orderWarning(migrations) {
    const [first, second] = (!isSequential(migrations) && ambiguouslyOrderedPair(migrations)) || [];
    return (
      first &&
      `${first.up.file} runs before ${second?.up.file}, since dbmate goes by the names. Set "layout" in poi.config.json to "dbmate" for this order, or to "plain" to go by the numbers.`
    );
  },

  ...withMarkers(markers),

  histories: [
    {
      tool: 'dbmate',
      table: 'schema_migrations',
      columns: ['version'],
      select: 'version, pg_catalog.pg_typeof(version)',
      orderBy: 'length(version::text), version',
      unordered: true,
      applied(rows) {
        // Tools that store a number often keep only the latest.
        if (rows.some(([, type]) => type !== 'character varying' && type !== 'text'))
          throw cannotAdopt("The table has dbmate's one column, but not as text.");
        return firstColumn(rows);
      },
    },
  ],
};
