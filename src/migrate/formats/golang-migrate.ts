// N_name.up.sql and N_name.down.sql. This is also poi's own layout.

import { type Entry, wholeFile } from '../files/entries.js';
import type { Format, MigrationDraft, Part } from './format.js';
import { cannotAdopt, failedPartWay, versionsUpTo } from './history-format.js';

export const golangMigrate = {
  read(entry: Entry): Part | undefined {
    const [, version, name = '', direction] =
      /^(\d+)(?:[_-](.*))?\.(up|down)\.sql$/is.exec(entry.name) ?? [];
    if (!version || !direction || entry.isFolder) return undefined;
    return { layout: 'golang-migrate', version, name, [direction.toLowerCase()]: wholeFile(entry) };
  },

  downFile: (entry: string) => entry.replace(/\.up\.sql$/i, '.down.sql'),

  scaffold: ({ version, name, up, down }: MigrationDraft) => ({
    files: { [`${version}_${name}.up.sql`]: up, [`${version}_${name}.down.sql`]: down },
  }),

  histories: [
    {
      tool: 'golang-migrate',
      table: 'schema_migrations',
      columns: ['version', 'dirty'],
      orderBy: 'version',
      // Its one row stands for everything up to that version.
      applied(rows, folder) {
        if (rows.length > 1)
          throw cannotAdopt("The table has golang-migrate's columns, but more than its one row.");
        const [version, dirty] = rows[0] ?? [];
        if (dirty === 't') throw failedPartWay('golang-migrate', version);
        return version && version !== '-1' ? [...versionsUpTo(version, folder), version] : [];
      },
    },
  ],
} satisfies Format;
