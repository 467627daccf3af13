// committed/N-name.sql, each with headers that chain it to the one before.
import { hash } from 'node:crypto';
import { basename, dirname } from 'node:path';
import { memoize } from '../../base/collections.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { remarksIn } from '../../base/sql-quotes.js';
import { readText } from '../../project/text-file.js';
import {
  type Entry,
  findFile,
  type Listing,
  listEntries,
  wholeFile,
  withContentsOf,
} from '../files/entries.js';
import { identityOf, type Migration } from '../files/migration.js';
import { textOf } from '../files/sections.js';
import { nextCount } from '../scaffold/versions.js';
import type { Format } from './format.js';
import { cannotAdopt } from './history-format.js';
import { downFileBeside, readPlainFile, withDownFiles } from './plain.js';

const fileName = /^(?:committed\/)?(\d+)(?:-([\w-]*))?\.sql$/;

function hashOf(migration: Migration | undefined): string | undefined {
  const [text = ''] = migration?.up.read() ?? [];
  return /^--! Hash: *(\S+)/m.exec(text)?.[1];
}

/**
 * The two built-in placeholders, and those in its config. The config may be code, so it is searched
 * and never run.
 */
const placeholdersOf = memoize(({ path, root }: Listing): RegExp => {
  const folders = [root, dirname(path), dirname(dirname(path))];
  const configs = folders.flatMap((folder) =>
    ['.gmrc', '.gmrc.js', '.gmrc.cjs'].flatMap(
      (name) => findFile({ path: folder, file: folder }, name) ?? [],
    ),
  );
  const declared = configs.flatMap((config) =>
    [...readText(config.path, config.file).matchAll(/["']:([A-Z][A-Z0-9_]+)["']\s*:/g)].map(
      ([, name]) => name,
    ),
  );
  return new RegExp(`:(?:${['DATABASE_NAME', 'DATABASE_OWNER', ...declared].join('|')})\\b`);
});

/** Refuses placeholders: inside a string or a function body, one would run without any error. */
function refusalOf(entry: Entry, listing: Listing): string | undefined {
  const [text, pattern] = [textOf(entry), placeholdersOf(listing)];
  if (!pattern.test(text)) return undefined;
  let sql = text;
  for (const remark of [...remarksIn(text)].reverse())
    sql = sql.slice(0, remark.at) + sql.slice(remark.at + remark.text.length);
  const [placeholder] = pattern.exec(sql) ?? [];
  return (
    placeholder &&
    `${entry.file} uses graphile-migrate's placeholder ${placeholder}, and poi never puts variables into SQL.\nWrite the value into the file.`
  );
}

function hasSql(entry: Entry): boolean {
  if (entry.isFolder) return listEntries(entry).some(hasSql);
  return endOfPreamble(textOf(entry)) < textOf(entry).length;
}

export const graphileMigrate: Format = {
  // "migrations" may name its folder, or committed/ itself.
  claims({ entries }, recognized) {
    if (recognized.size > 0) return false;
    const first = withContentsOf('committed', entries).find(
      ({ name, isFolder }) => !isFolder && fileName.test(name),
    );
    if (first) return textOf(first).startsWith('--! Previous:');
    return entries.some(({ name }) => name === 'committed' || name === 'current.sql');
  },

  entries: ({ entries }) => withContentsOf('committed', entries),

  read: withDownFiles((entry, listing) => {
    if (entry.name === 'fixtures') return 'ignored';
    if (entry.name === 'current.sql' || entry.name === 'current')
      return hasSql(entry) ? { stray: 'it is not committed yet.' } : 'ignored';
    const part = readPlainFile(entry, 'graphile-migrate', fileName);
    return part && { ...part, up: { ...wholeFile(entry), refusal: refusalOf(entry, listing) } };
  }),

  noTransaction: /^(?:--! [A-Z].*\n)*\s*--!\s*no-transaction\b/,

  // It reads no name with a second dot.
  downFile: downFileBeside,

  nextVersion: (last) => (last ? nextCount(last) : '000001'),

  scaffold({ version, name, up, last, folder, replacing }) {
    const inCommitted = last
      ? !last.entry.startsWith('committed/')
      : basename(folder.path) === 'committed';
    const slug = name.replace(/[^\w-]+/g, '-');
    const previous = (replacing ? undefined : hashOf(last)) ?? '-';
    // The file is yet to be edited, so its hash can only serve as a link for the next one.
    const link =
      (replacing && hashOf(last)) ?? `sha1:${hash('sha1', `${previous} ${version} ${name}`)}`;
    const headers = `--! Previous: ${previous}\n--! Hash: ${link}\n--! Message: ${name}\n--! AllowInvalidHash\n`;
    return {
      files: { [`${inCommitted ? '' : 'committed/'}${version}-${slug}.sql`]: `${headers}\n${up}` },
    };
  },

  histories: [
    {
      tool: 'graphile-migrate',
      table: 'migrations',
      columns: ['filename', 'hash', 'previous_hash'],
      otherColumns: ['date'],
      orderBy: 'filename',
      companions: ['graphile_migrate.current'],
      applied(rows, { migrations }) {
        const files = new Map(migrations.map((each) => [identityOf(each.version), each]));
        return rows.map(([filename, recorded]) => {
          const version = /^\d+/.exec(filename ?? '')?.[0] ?? filename ?? '';
          const migration = files.get(identityOf(version));
          if ((hashOf(migration) ?? recorded) === recorded) return version;
          throw cannotAdopt(
            `graphile-migrate applied another migration as ${version} than ${migration?.up.file}: their hashes differ.`,
          );
        });
      },
    },
  ],
};
