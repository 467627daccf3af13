// VERSION_name.sql, beside atlas.sum. The version is whatever comes before the first "_".
import { memoize } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { type Entry, findFile, type Listing, wholeFile } from '../files/entries.js';
import { byFileName } from '../files/order.js';
import { textOf } from '../files/sections.js';
import type { Format } from './format.js';
import { failedPartWay, versionsUpTo } from './history-format.js';
import { hasDirection, plain, withDownFiles } from './plain.js';

/** The bits of a revision's type. */
const [baseline, resolved] = [1, 4];

function isScript({ name, isFolder }: Entry): boolean {
  return !isFolder && name.endsWith('.sql') && !hasDirection.test(name);
}

function versionOf({ name }: Entry): string {
  return name.replace(/_.*|\.sql$/s, '');
}

function hasDirective(entry: Entry, name: string): boolean {
  const text = textOf(entry);
  return new RegExp(`^-- atlas:${name}\\b`, 'm').test(text.slice(0, endOfPreamble(text)));
}

const scriptsOf = memoize(({ entries }: Listing) => entries.filter(isScript));

/** A checkpoint repeats the files before it. poi runs those instead, if there are any. */
function repeatsEarlierFiles(checkpoint: Entry, listing: Listing): boolean {
  const scripts = scriptsOf(listing);
  const previous = scripts[scripts.indexOf(checkpoint) - 1];
  if (!previous || !hasDirective(previous, 'checkpoint')) return previous !== undefined;
  throw new PoiError(
    'migration_invalid',
    `${checkpoint.file} follows the checkpoint ${previous.file} with no migration between them, so poi would leave out what it adds.\nRestore the files between them, or delete all the files before it.`,
  );
}

export const atlas: Format = {
  claims: (listing, recognized) =>
    recognized.size === 0 && findFile(listing, 'atlas.sum') !== undefined,

  read: withDownFiles((entry, listing) => {
    if (!isScript(entry)) return undefined;
    if (hasDirective(entry, 'checkpoint') && repeatsEarlierFiles(entry, listing)) return 'ignored';
    const version = versionOf(entry);
    const refusal = hasDirective(entry, 'txtar')
      ? `${entry.file} is an atlas:txtar archive, whose checks and down poi would run as part of the migration.\nKeep only the SQL of its migration.sql.`
      : undefined;
    const name = entry.name.slice(version.length + 1, -'.sql'.length);
    return { layout: 'atlas', version, name, up: { ...wholeFile(entry), refusal } };
  }),

  order: () => byFileName,

  noTransaction: /^[ \t]*--[ \t]*atlas:txmode[ \t]+none\b/m,

  scaffold: plain.scaffold,

  histories: [
    {
      tool: 'Atlas',
      table: 'atlas_schema_revisions',
      columns: ['version', 'type', 'applied', 'total', 'error'],
      otherColumns: [
        'description',
        'executed_at',
        'execution_time',
        'error_stmt',
        'hash',
        'partial_hashes',
        'operator_version',
      ],
      where: "version::text <> '.atlas_cloud_identifier'",
      orderBy: 'version COLLATE "C"',
      applied(rows, folder) {
        const checkpoints = folder.entries
          .filter((entry) => isScript(entry) && hasDirective(entry, 'checkpoint'))
          .map(versionOf);
        const applied = rows.flatMap(([written, type, done, total, error]) => {
          const version = written ?? '';
          if (!(Number(type) & resolved) && (done !== total || error))
            throw failedPartWay('Atlas', version);
          if (checkpoints.includes(version)) return versionsUpTo(version, folder);
          return Number(type) & baseline ? [...versionsUpTo(version, folder), version] : [version];
        });
        // A database that is older than a checkpoint goes past it without a row.
        const [first] = folder.migrations;
        const isPast =
          first &&
          checkpoints.includes(first.version) &&
          applied.some((version) => folder.order(version, first.version) > 0);
        return isPast ? [first.version, ...applied] : applied;
      },
    },
  ],
};
