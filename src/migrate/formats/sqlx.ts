// Its files are plain, or pairs like golang-migrate's. One folder may hold both.
import type { Format } from './format.js';
import { golangMigrate } from './golang-migrate.js';
import { failedPartWay, firstColumn } from './history-format.js';
import { downFileBeside, plain, readPlainFile, withDownFiles } from './plain.js';

export const sqlx: Format = {
  read: withDownFiles((entry) => readPlainFile(entry, 'sqlx', /^(\d+)_(.*)\.sql$/s)),

  noTransaction: /^-- no-transaction\b/,

  noTransactionMark: '-- no-transaction',

  downFile: downFileBeside,

  scaffold: (draft) => (draft.last?.down ? golangMigrate : plain).scaffold(draft),

  histories: [
    {
      tool: 'sqlx',
      table: '_sqlx_migrations',
      columns: ['version', 'success', 'description'],
      otherColumns: ['installed_on', 'checksum', 'execution_time'],
      orderBy: 'version',
      applied(rows) {
        const broken = rows.find(([, success]) => success !== 't');
        if (broken) throw failedPartWay('sqlx', broken[0]);
        return firstColumn(rows);
      },
    },
  ],
};
