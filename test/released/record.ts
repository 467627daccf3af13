// Has a release store its part of a fixture. docs/architecture.md says when and how to run it.
import { execFileSync, spawnSync } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { cleanEnvironment, repository } from '../support/command.js';
import { describeEmbedded, digestOf } from './stored.js';
import { listSurface } from './surface.js';

const [folder, packageFolder, url] = process.argv.slice(2);
if (!folder || !packageFolder || !url)
  throw new Error('Usage: tsx test/released/record.ts FIXTURE BUILT_PACKAGE NEW_DATABASE_URL');

const dir = mkdtempSync(join(tmpdir(), 'poi-record-'));
cpSync(join(folder, 'project'), dir, { recursive: true });
mkdirSync(join(dir, 'node_modules'));
symlinkSync(resolve(packageFolder), join(dir, 'node_modules/poi-pg'));
for (const name of ['@types', 'zod', 'tsx'])
  symlinkSync(join(repository, 'node_modules', name), join(dir, 'node_modules', name));

function run(args: string[], expectedStatus = 0, env: NodeJS.ProcessEnv = { DATABASE_URL: url }) {
  const options = { cwd: dir, env: cleanEnvironment(env), encoding: 'utf8' } as const;
  const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
  if (status !== expectedStatus)
    throw new Error(`${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}
const poi = 'node_modules/poi-pg/bin/poi.js';

// The last migration arrives after the rows that stop it.
const migrations = join(dir, 'db/migrations');
const last = readdirSync(migrations)
  .sort()
  .findLast((name) => name.endsWith('.up.sql'))
  ?.replace('.up.sql', '');
const lastFiles = [`${last}.up.sql`, `${last}.down.sql`];
for (const name of lastFiles) renameSync(join(migrations, name), join(dir, name));
run([poi, 'migrate', 'up', '--no-generate']);
run(['--import', 'tsx', 'app/store.ts']);
for (const name of lastFiles) renameSync(join(dir, name), join(migrations, name));
run([poi, 'migrate', 'up', '--no-generate'], 1);
cpSync(join(dir, 'data/cursors.json'), join(folder, 'project/data/cursors.json'));

// Without psql's own commands, any client can load the dump.
const dump = execFileSync('pg_dump', ['--column-inserts', '--no-owner', '--no-privileges', url]);
const statements = String(dump).replace(/^(--|\\).*\n/gm, '');
writeFileSync(join(folder, 'database.sql'), `${statements.replace(/\n{3,}/g, '\n\n').trim()}\n`);

const embedded = await describeEmbedded(dir, run([poi, 'db', 'url'], 0, {}).trim()).finally(() =>
  run([poi, 'db', 'stop'], 0, {}),
);
writeFileSync(join(folder, 'embedded.json'), `${JSON.stringify(embedded, null, 2)}\n`);
writeFileSync(join(folder, 'surface.txt'), await listSurface(dir));
rmSync(dir, { recursive: true });
console.log(digestOf(folder));
