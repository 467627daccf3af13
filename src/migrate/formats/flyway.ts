import { existsSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { readText } from '../../project/text-file.js';
import { type Entry, wholeFile } from '../files/entries.js';
import type { Format, Part } from './format.js';
import { failedPartWay, versionsUpTo } from './history-format.js';

export const flyway = {
  read(entry: Entry): Part | undefined {
    const [, prefix, digits, name = ''] =
      /^(?:([VU])(\d+(?:[._]\d+)*)|R)(?:__(.*))?\.sql$/s.exec(entry.name) ?? [];
    if ((!prefix && !name) || entry.isFolder) return undefined;
    const settings = `${entry.path}.conf`;
    const noTransaction =
      existsSync(settings) &&
      /^\s*executeInTransaction\s*=\s*false/im.test(readText(settings, `${entry.file}.conf`));
    return {
      layout: 'flyway',
      version: digits?.replaceAll('_', '.') ?? `R__${name}`,
      name,
      [prefix === 'U' ? 'down' : 'up']: wholeFile(entry, noTransaction),
    };
  },

  settingsFile: {
    suffix: '.conf',
    line: 'executeInTransaction=false',
    pattern: /^\s*executeInTransaction\s*=/i,
  },

  downFile: (entry: string) => entry.replace(/^V/, 'U'),

  scaffold: ({ version, name, up, down }) => ({
    files: { [`V${version}__${name}.sql`]: up, [`U${version}__${name}.sql`]: down },
  }),

  histories: [
    {
      tool: 'Flyway',
      table: 'flyway_schema_history',
      columns: ['version', 'script', 'type', 'success', 'checksum', 'installed_rank'],
      otherColumns: [
        'description',
        'installed_by',
        'installed_on',
        'execution_time',
        'version_rank',
      ],
      where: "type::text <> 'SCHEMA'",
      orderBy: 'installed_rank',
      applied(rows, folder) {
        const applied = new Set<string>();
        for (const [version, script, type, success, checksum] of rows) {
          if (success !== 't') throw failedPartWay('Flyway', script);
          const repeatable = folder.migrations.find(
            (each) => each.repeatable && each.entry === script,
          );
          if (repeatable) {
            // One that has changed since Flyway ran it is still to run.
            const same =
              (crc32([...repeatable.up.read()].join('').replace(/[\r\n]/g, '')) | 0) ===
              Number(checksum);
            applied[same ? 'add' : 'delete'](repeatable.version);
          } else if (version && type?.includes('BASELINE')) {
            for (const earlier of versionsUpTo(version, folder)) applied.add(earlier);
          } else if (version && ['SQL', 'UNDO_SQL', 'DELETE'].includes(type ?? '')) {
            applied[type === 'SQL' ? 'add' : 'delete'](version);
          }
        }
        return [...applied];
      },
    },
  ],
} satisfies Format;
