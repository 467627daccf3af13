import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { newMigration } from '../../dist/migrate.js';
import { compare } from '../measure.js';
import { upTo, versionOf } from '../schema.js';
import { emptyDatabase, node, peer, poiBin, project, query, run, url } from '../workplace.js';

const count = 500;

// What `poi migrate new` writes: a table with id, created_at and updated_at, and an index.
const scaffolded = project('migrate-poi');
const tables = [];
for (const n of upTo(count)) {
  const columns = [
    `parent:references=item${Math.floor(n / 2)}:null`,
    'name:varchar(100)',
    'note:text:null',
    'price:numeric(10,2):default=0',
    'active:boolean:default=true',
    'data:jsonb:null',
  ];
  const { files } = await newMigration({ cwd: scaffolded, name: `create_item${n}`, columns });
  tables.push(readFileSync(join(scaffolded, files[0]), 'utf8'));
}

// poi adds the trigger for updated_at by itself. The others get it as SQL.
const triggerFunction = `create or replace function update_modified_column() returns trigger
language plpgsql as $$ begin new.updated_at := pg_catalog.clock_timestamp(); return new; end $$;
`;
const withTrigger = (n) => `${n === 0 ? triggerFunction : ''}${tables[n]}
create trigger trg_update_modified_column before update on item${n}
for each row execute function update_modified_column();
`;
const filesIn = (folder, extension, textOf) =>
  upTo(count).map((n) => [
    `${folder}/${versionOf(n)}000_item${n}.${extension}`,
    textOf(withTrigger(n), `drop table item${n};`),
  ]);

const folder = project('migrate', {
  'all.sql': upTo(count)
    .map((n) => `begin;\n${withTrigger(n)}commit;\n`)
    .join(''),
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
  poi: () => node([poiBin, 'migrate', 'up', '--no-generate'], scaffolded),
};
const psql = () => run('psql', ['-Xq', '-v', 'ON_ERROR_STOP=1', '-f', 'all.sql', url], folder);
const outcome = () =>
  query(`select tgrelid::regclass::text, pg_get_triggerdef(oid) from pg_trigger
    where not tgisinternal order by 1`);

await compare(
  `up, ${count} migrations`,
  { psql, ...tools },
  { rounds: 6, warmUps: 1, before: emptyDatabase, outcome },
);

// Each tool gets a full history of its own, in one database.
await emptyDatabase();
for (const tool of ['poi', 'dbmate', 'node-pg-migrate', 'knex']) {
  for (const n of upTo(5).reverse())
    await query(`drop table if exists ${upTo(100).map((k) => `item${n * 100 + k}`)}`);
  tools[tool]();
}
await compare(`up, ${count} applied and none pending`, tools, { rounds: 15, outcome });
