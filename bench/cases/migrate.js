import { compare } from '../measure.js';
import { listTables, poiMigrations, psqlScript, tableSql, upTo, versionOf } from '../schema.js';
import { emptyDatabase, node, peer, poiBin, project, query, run, url } from '../workplace.js';

const count = 500;
const filesIn = (folder, extension, textOf) =>
  upTo(count).map((n) => [
    `${folder}/${versionOf(n)}000_item${n}.${extension}`,
    textOf(tableSql(n), `drop table item${n};`),
  ]);

const folder = project('migrate', {
  ...poiMigrations(count),
  'all.sql': psqlScript(count),
  // All at their safest, which is a transaction for each file.
  'knexfile.cjs': `module.exports = { client: 'pg', connection: process.env.DATABASE_URL, migrations: { directory: 'knex', disableTransactions: true, loadExtensions: ['.cjs'] } };`,
  ...Object.fromEntries([
    ...filesIn('dbmate', 'sql', (up, down) => `-- migrate:up\n${up}\n-- migrate:down\n${down}\n`),
    ...filesIn(
      'pgmigrate',
      'sql',
      (up, down) => `-- Up Migration\n${up}\n-- Down Migration\n${down}\n`,
    ),
    ...filesIn(
      'knex',
      'cjs',
      (up, down) =>
        `exports.up = (k) => k.raw(\`${up}\`);\nexports.down = (k) => k.raw('${down}');\nexports.config = { transaction: true };`,
    ),
  ]),
});

const tools = {
  dbmate: () =>
    node(
      [
        peer('.bin/dbmate'),
        '-d',
        'dbmate',
        '--migrations-table',
        'dbmate_migrations',
        '--no-dump-schema',
        'migrate',
      ],
      folder,
    ),
  'node-pg-migrate': () =>
    node(
      [
        peer('.bin/node-pg-migrate'),
        'up',
        '-m',
        'pgmigrate',
        '--no-single-transaction',
        '--no-verbose',
      ],
      folder,
    ),
  knex: () => node([peer('.bin/knex'), 'migrate:latest', '--knexfile', 'knexfile.cjs'], folder),
  poi: () => node([poiBin, 'migrate', 'up', '--no-generate'], folder),
};
// A file with anything besides definitions takes poi's checks, and four round trips.
const mixed = project('migrate-mixed', poiMigrations(count, 'select 1;'));
const poiChecked = () => node([poiBin, 'migrate', 'up', '--no-generate'], mixed);
const psql = () => run('psql', ['-Xq', '-v', 'ON_ERROR_STOP=1', '-f', 'all.sql', url], folder);
const outcome = () => query(listTables);

await compare(
  `up, ${count} migrations`,
  { psql, ...tools, 'poi, with a query in each': poiChecked },
  { rounds: 12, warmUps: 1, before: emptyDatabase, outcome },
);

// Each tool gets a full history of its own, in one database.
await emptyDatabase();
for (const tool of ['poi', 'dbmate', 'node-pg-migrate', 'knex']) {
  for (const n of upTo(5).reverse())
    await query(`drop table if exists ${upTo(100).map((k) => `item${n * 100 + k}`)}`);
  tools[tool]();
}
await compare(`up, ${count} applied and none pending`, tools, { rounds: 30, outcome });
