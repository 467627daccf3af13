// N.do.name.sql and N.undo.name.sql. The name is optional.
import { wholeFile } from '../files/entries.js';
import { nextVersion } from '../scaffold/versions.js';
import type { Format } from './format.js';
import { firstColumn } from './history-format.js';

const fileName = /^(\d+)\.(do|undo)(?:\.(.*))?\.sql$/s;

export const postgrator: Format = {
  claims: ({ entries }, recognized) =>
    recognized.size === 0 && entries.some(({ name }) => fileName.test(name)),

  read(entry) {
    const [, version, action, name = ''] = fileName.exec(entry.name) ?? [];
    if (!version || entry.isFolder) return undefined;
    if (Number(version) === 0) return { stray: 'postgrator never runs version 0.' };
    const direction = action === 'do' ? 'up' : 'down';
    return { layout: 'postgrator', version, name, [direction]: wholeFile(entry) };
  },

  downFile: (entry) => entry.replace('.do.', '.undo.'),

  nextVersion: (last, now) => (last ? nextVersion(last, now) : '001'),

  scaffold: ({ version, name, up, down }) => ({
    files: { [`${version}.do.${name}.sql`]: up, [`${version}.undo.${name}.sql`]: down },
  }),

  histories: [
    {
      tool: 'postgrator',
      table: 'schemaversion',
      columns: ['version', 'md5'],
      otherColumns: ['name', 'run_at'],
      where: "version::text <> '0'",
      orderBy: 'version',
      applied: firstColumn,
    },
  ],
};
