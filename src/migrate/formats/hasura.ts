// MILLISECONDS_name/up.sql and down.sql. From config v3 on, they are in a folder for each database.
import { basename } from 'node:path';
import { isRecord, own } from '../../base/collections.js';
import { listed } from '../../base/words.js';
import { type Entry, type Listing, withContentsOf } from '../files/entries.js';
import { nextVersion } from '../scaffold/versions.js';
import { downFileInside, readFolderOfFiles } from './diesel.js';
import { areAll, type Format } from './format.js';
import { cannotAdopt, failedPartWay, firstColumn } from './history-format.js';
import type { Folder } from './read-folder.js';

/** With several databases, only the config can say which one is meant. */
function hasOnlyDefault({ entries }: Listing): boolean {
  return entries.length === 1 && entries[0]?.name === 'default';
}

function entriesOf(listing: Listing): readonly Entry[] {
  return hasOnlyDefault(listing) ? withContentsOf('default', listing.entries) : listing.entries;
}

/** The state that the CLI keeps for the database that a folder is named after. */
function stateOf(json: string, { path, entries }: Folder): Record<string, unknown> {
  const databases: Record<string, unknown> = JSON.parse(json);
  const names = Object.keys(databases);
  const folder = entries[0]?.name.startsWith('default/') ? 'default' : basename(path);
  const only = names.length === 1 && folder === 'migrations' ? names[0] : undefined;
  const state = own(databases, only ?? folder);
  if (isRecord(state)) return state;
  throw cannotAdopt(
    `Hasura lists the migrations of ${listed(names)}, and the migrations folder is named after none of them.`,
  );
}

export const hasura: Format = {
  // Diesel's folders look the same, but for their versions.
  claims(listing, recognized) {
    const numbered = entriesOf(listing).filter(({ name }) => /^(default\/)?\d/.test(name));
    return (
      (areAll('diesel', recognized) || hasOnlyDefault(listing)) &&
      numbered.length > 0 &&
      numbered.every(({ name }) => /^(default\/)?\d{13}_/.test(name))
    );
  },

  entries: entriesOf,

  read(entry) {
    const [, version] = /^(?:default\/)?(\d+)_/.exec(entry.name) ?? [];
    const files = version ? readFolderOfFiles(entry, 'up.sql') : undefined;
    return version && files ? { ...files, layout: 'hasura', version } : undefined;
  },

  noTransaction: /^[ \t]*-- hasura:no-transaction\b/,

  noTransactionMark: '-- hasura:no-transaction',

  downFile: downFileInside,

  nextVersion: (last, now) => (last ? nextVersion(last, now) : String(now.getTime())),

  scaffold({ version, name, up, down, last }) {
    const folder = `${last?.entry.startsWith('default/') ? 'default/' : ''}${version}_${name}`;
    return { files: { [`${folder}/up.sql`]: up, [`${folder}/down.sql`]: down } };
  },

  histories: [
    // Up to config v2. It has golang-migrate's columns, but a row for each migration.
    {
      tool: 'Hasura',
      schema: 'hdb_catalog',
      table: 'schema_migrations',
      columns: ['version', 'dirty'],
      orderBy: 'version',
      companions: ['hdb_catalog.migration_settings'],
      applied(rows) {
        const broken = rows.find(([, dirty]) => dirty !== 'f');
        if (broken) throw failedPartWay('Hasura', broken[0]);
        return firstColumn(rows);
      },
    },
    // From v3 on: { "migrations": { DATABASE: { VERSION: DIRTY } } }
    {
      tool: 'Hasura',
      schema: 'hdb_catalog',
      table: 'hdb_version',
      columns: ['cli_state'],
      otherColumns: [
        'hasura_uuid',
        'version',
        'upgraded_on',
        'console_state',
        'ee_client_id',
        'ee_client_secret',
      ],
      select: "cli_state -> 'migrations'",
      where: "cli_state::jsonb @? '$.migrations.*.*'",
      orderBy: '1',
      applied: (rows, folder) =>
        firstColumn(rows).flatMap((json) => {
          const state = Object.entries(stateOf(json, folder));
          const broken = state.find(([, dirty]) => dirty !== false);
          if (broken) throw failedPartWay('Hasura', broken[0]);
          return state.map(([version]) => version).sort(folder.order);
        }),
    },
  ],
};
