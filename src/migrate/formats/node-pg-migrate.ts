import { groupBy, memoize } from '../../base/collections.js';
import type { Entry, Listing } from '../files/entries.js';
import { identityOf } from '../files/migration.js';
import { padNumbers } from '../files/order.js';
import type { Markers } from '../files/sections.js';
import { nextVersion } from '../scaffold/versions.js';
import type { Format, Part } from './format.js';
import { firstColumn } from './history-format.js';
import { readMarkedFile, readPlainFile, withMarkers } from './plain.js';

const markers: Markers = {
  up: '-- Up Migration',
  down: '-- Down Migration',
  pattern: /^[ \t]*--[ \t-]*(up|down)[ \t]+migration\b(.*)$/i,
};

export function readNodePgMigrateFile(entry: Entry): Part | undefined {
  return readMarkedFile(entry, 'node-pg-migrate', markers);
}

const numberOf = (name: string): string => /^\d+/.exec(name)?.[0] ?? name;

const stemOf = (name: string): string => name.replace(/\.sql$/i, '');

const filesByNumber = memoize(({ entries }: Listing) =>
  groupBy(
    entries.filter((entry) => readPlainFile(entry, 'node-pg-migrate')),
    ({ name }) => identityOf(numberOf(name)),
  ),
);

/** It writes a time as milliseconds or as 17 digits of UTC, and a folder may hold both. */
function inMilliseconds(number: string): string {
  const utc = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d{3})$/;
  const time = utc.test(number) ? Date.parse(number.replace(utc, '$1-$2-$3T$4:$5:$6.$7Z')) : 0;
  return time > 0 ? String(time) : number;
}

export const nodePgMigrate: Format = {
  claims: (_listing, recognized) => recognized.has('node-pg-migrate'),

  read(entry, listing) {
    // A file without markers is entirely an up script.
    const part = readNodePgMigrateFile(entry) ?? readPlainFile(entry, 'node-pg-migrate');
    if (!part) return undefined;
    // Two files may share a time, and then go by their whole names. One may have been applied
    // before the other came, or after it has gone.
    const whole = part.name === '' ? part.version : `${part.version}_${part.name}`;
    const files = filesByNumber(listing).get(identityOf(part.version)) ?? [];
    return files.length > 1
      ? { ...part, version: whole, alias: part.version }
      : { ...part, alias: whole };
  },

  // By time, and then by name without regard to case or punctuation.
  order:
    () =>
    ({ version, entry }) => {
      const number = /^[\d.]+/.exec(version)?.[0] ?? version;
      const name = stemOf(entry).slice(number.length).toLowerCase();
      return `${padNumbers(inMilliseconds(number))} ${padNumbers(name).replace(/[\p{P}\s]/gu, '')}`;
    },

  nextVersion: (last, now) => (last ? nextVersion(last, now) : String(now.getTime())),

  ...withMarkers(markers),

  histories: [
    {
      tool: 'node-pg-migrate',
      table: 'pgmigrations',
      columns: ['name', 'run_on', 'id'],
      orderBy: 'run_on, id',
      applied(rows, { migrations }) {
        const byStem = new Map(
          migrations.map(({ entry, version }) => [stemOf(entry).replace(/\.up$/, ''), version]),
        );
        const numbers = new Set(migrations.map(({ version }) => identityOf(numberOf(version))));
        // A row whose file is gone, or is code, must not pass for another file of the same time.
        const withoutFile = (name: string) =>
          numbers.has(identityOf(numberOf(name))) ? name : numberOf(name);
        return firstColumn(rows).map((name) => byStem.get(name) ?? withoutFile(name));
      },
    },
  ],
};
