import type { Entry } from '../files/entries.js';
import type { Migration } from '../files/migration.js';
import { nextCount, nextTextVersion } from '../scaffold/versions.js';
import { downFileInside, readFolderOfFiles } from './diesel.js';
import type { Format, Part } from './format.js';
import { failedPartWay, firstColumn } from './history-format.js';

export const prisma = {
  // The whole name is the version, so two folders may share a time.
  read(entry: Entry): Part | undefined {
    const files = readFolderOfFiles(entry, 'migration.sql');
    return files && { ...files, layout: 'prisma', version: entry.name };
  },

  downFile: downFileInside,

  // Names sort as text, which puts "2_users" after every time.
  nextVersion(last: Migration | undefined, now: Date): string {
    const time = nextTextVersion(last, now);
    return !last || `${time}_` > last.version ? time : nextCount(last);
  },

  scaffold({ version, name, up, down }) {
    const folder = `${version}_${name}`;
    return {
      version: folder,
      files: { [`${folder}/migration.sql`]: up, [`${folder}/down.sql`]: down },
    };
  },

  histories: [
    {
      tool: 'Prisma',
      table: '_prisma_migrations',
      columns: ['migration_name', 'finished_at', 'rolled_back_at'],
      otherColumns: ['id', 'checksum', 'logs', 'started_at', 'applied_steps_count'],
      where: 'rolled_back_at IS NULL',
      orderBy: 'finished_at, migration_name',
      applied(rows) {
        const applied = firstColumn(rows.filter(([, finished]) => finished !== null));
        const broken = firstColumn(rows).find((name) => !applied.includes(name));
        if (broken) throw failedPartWay('Prisma', broken);
        return applied;
      },
    },
  ],
} satisfies Format;
